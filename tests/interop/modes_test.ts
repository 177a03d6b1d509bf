import assert from "node:assert/strict";
import { testWith } from "../support/needs.ts";
import { createNetwork } from "../support/network.ts";
import { startChrony } from "../support/peers.ts";
import { eventually, NTPD, scratch, startDaemon } from "../support/process.ts";

const NEEDS = ["namespaces", "chronyd"];
const QUICKLY = "minpoll -2 maxpoll -2";
const ORPHAN = "tos orphan 5 orphanwait 0";

/** What one of chronyd's sources has just sent it must be valid, and in the given mode. */
function chronySees(chrony, ...patterns) {
  return eventually(async () => {
    const data = await chrony.chronyc("ntpdata");
    for (const pattern of [/NTP tests +: 111 111 11\d1/, ...patterns]) assert.match(data, pattern);
    return true;
  });
}

for (const xleave of ["", "xleave"]) {
  const interleaved = new RegExp(`Interleaved +: ${xleave ? "Yes" : "No"}`);

  testWith(NEEDS, `we are chronyd's peer, and follow it (${xleave || "basic"})`, async () => {
    await using network = await createNetwork(2);
    const [theirs, ours] = network.hosts;
    await using chrony = await startChrony(
      `local stratum 3\npeer ${ours.address} ${QUICKLY} ${xleave}`,
      { on: theirs },
    );
    await using daemon = await startDaemon(`peer ${theirs.address} ${QUICKLY} ${xleave}`, {
      on: ours,
    });
    await daemon.waitFor(/clock_sync/);
    await eventually(async () => /Stratum +: 4\n/.test(await chrony.chronyc("ntpdata")));
    assert.match(await chrony.chronyc("ntpdata"), /Mode +: Symmetric active/);
    await eventually(async () => interleaved.test(await chrony.chronyc("ntpdata")));
    if (xleave) await daemon.waitFor(/interleave/);
  });
}

testWith(NEEDS, "interleaved mode works with chronyd as the client and as the server", async () => {
  await using network = await createNetwork(3);
  const [server, ours, client] = network.hosts;
  await using _server = await startChrony("local stratum 3\nallow", { on: server });
  await using daemon = await startDaemon(`server ${server.address} ${QUICKLY} xleave`, {
    on: ours,
  });
  await using chrony = await startChrony(`server ${ours.address6} ${QUICKLY} xleave`, {
    on: client,
  });
  await daemon.waitFor(/interleave/);
  await chronySees(chrony, /Interleaved +: Yes/, /Stratum +: 4\n/, /Offset +: [-+]0\.000/);
});

testWith(NEEDS, "a hasty chronyd gets RATE", async () => {
  await using network = await createNetwork(2);
  const [theirs, ours] = network.hosts;
  await using _daemon = await startDaemon(`${ORPHAN}\nrestrict default limited kod`, { on: ours });
  await using chrony = await startChrony(`server ${ours.address} minpoll -3 maxpoll -3`, {
    on: theirs,
  });
  await chrony.waitFor(/Received KoD RATE/);
});

testWith(
  ["namespaces"],
  "our daemons find each other by broadcast, multicast and manycast",
  async () => {
    const clients = [
      "broadcastclient",
      "broadcastclient\ninterface listen eth0",
      "multicastclient 224.0.1.1",
      "multicastclient ff05::101",
      `manycastclient 239.1.1.1 key 1 ${QUICKLY}`,
    ];
    await using network = await createNetwork(1 + clients.length);
    using folder = scratch();
    await using daemons = new AsyncDisposableStack();
    const keys = `keys ${folder.write("ntp.keys", "1 SHA1 secret\n")}\ntrustedkey 1\n`;
    const casts = ["192.0.2.255", "224.0.1.1", "ff05::101"].map((to) =>
      `broadcast ${to} key 1 minpoll 0`
    );
    const configs = [[ORPHAN, "manycastserver 239.1.1.1", ...casts].join("\n"), ...clients];
    const started = await Promise.all(
      configs.map(async (config, i) =>
        daemons.use(await startDaemon(keys + config, { on: network.hosts[i], folder }))
      ),
    );
    for (const client of started.slice(1)) {
      await client.waitFor(
        /(192\.0\.2\.|2001:db8::)1\b.*sys_peer[^]*clock_sync/,
      );
    }
  },
);

testWith(
  ["namespaces"],
  "a reply comes from the address that was asked, also one that is added later",
  async () => {
    await using network = await createNetwork(3);
    const [client, wildcard, ruled] = network.hosts;
    await using _wildcard = await startDaemon(ORPHAN, { on: wildcard });
    await using daemon = await startDaemon(`${ORPHAN}\ninterface listen eth0`, {
      on: ruled,
      flags: ["-U", "0.2"],
    });
    await wildcard.ip("addr add 192.0.2.50/24 dev eth0", "addr add 2001:db8::50/64 dev eth0 nodad");
    await ruled.ip("addr add 192.0.2.60/24 dev eth0");
    await daemon.waitFor(/listening on 192.0.2.60:123/);
    for (const address of ["192.0.2.50", "2001:db8::50", wildcard.address6, "192.0.2.60"]) {
      assert.match(
        (await client.run([...NTPD, "sntp", address])).stdout,
        new RegExp(`${address} s5`),
      );
    }
    await ruled.ip("addr del 192.0.2.60/24 dev eth0");
    await daemon.waitFor(/no longer listening on 192.0.2.60:123/);
  },
);
