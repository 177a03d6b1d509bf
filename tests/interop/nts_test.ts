import assert from "node:assert/strict";
import { createAuthority } from "../support/certificates.ts";
import { PEERS, testWith } from "../support/needs.ts";
import { createNetwork } from "../support/network.ts";
import { chronyMeasures, NTPSEC_ENV, startChrony, startNtpsec } from "../support/peers.ts";
import { eventually, scratch, startDaemon } from "../support/process.ts";

const QUICKLY = "minpoll -3 maxpoll -3";
const ORPHAN = "tos orphan 5 orphanwait 0";

/** A server's host, a client's, and a certificate for the server's addresses and `localhost`. */
async function setUp(stack) {
  const folder = stack.use(scratch());
  const [server, client] = stack.use(await createNetwork(2)).hosts;
  const { ca, issue } = await createAuthority(folder);
  const { cert, key } = await issue(`IP:${server.address},IP:${server.address6},DNS:localhost`);
  const nts = `nts enable\nnts cert ${cert}\nnts key ${key}\nnts cookie ${folder.path}/nts-keys`;
  return { server, client, ca, cert, key, nts, folder };
}

async function ntpsecQuery(on, command) {
  return (await on.run([`${PEERS}/usr/bin/ntpq`, "-n", "-c", command, "127.0.0.1"], {
    env: NTPSEC_ENV,
  })).stdout;
}

testWith(["namespaces", "openssl", "chronyd"], "NTS: we follow chronyd", async () => {
  await using stack = new AsyncDisposableStack();
  const { server, client, ca, cert, key } = await setUp(stack);
  const chrony = stack.use(
    await startChrony(
      `local stratum 3\nallow\nntsservercert ${cert}\nntsserverkey ${key}\nntsport 4461
port 1123\nntsntpserver ${server.address6}`,
      { on: server },
    ),
  );
  await eventually(async () => /:4461/.test((await server.run(["ss", "-ltn"])).stdout));
  const daemon = stack.use(
    await startDaemon(`server ${server.address}:4461 nts ca ${ca} ${QUICKLY}`, { on: client }),
  );
  await daemon.waitFor(/gave 8 cookies for \[2001:db8::1\]:1123[^]*clock_sync/);
  const count = (text, name) => Number(new RegExp(`${name} *: (\\d+)`).exec(text)[1]);
  const stats = await eventually(async () => {
    const text = await chrony.chronyc("serverstats");
    return count(text, "Authenticated NTP packets") > 16 && text;
  });
  assert.equal(count(stats, "NTS-KE connections accepted"), 1);
  assert.equal(count(stats, "NTP packets received"), count(stats, "Authenticated NTP packets"));
});

testWith(["namespaces", "openssl", "chronyd"], "NTS: chronyd follows us", async () => {
  await using stack = new AsyncDisposableStack();
  const { server, client, ca, nts } = await setUp(stack);
  const daemon = stack.use(await startDaemon(`${ORPHAN}\n${nts}`, { on: server }));
  await daemon.waitFor(/serving key exchanges on \[::\]/);
  for (const [on, name] of [[client, server.address6], [server, "localhost"]]) {
    const offset = await chronyMeasures(on, [
      `ntstrustedcerts ${ca}`,
      `server ${name} nts ${QUICKLY}`,
    ]);
    assert(Math.abs(offset) < 0.01, `measured ${offset} at ${name}`);
  }
  const chrony = stack.use(
    await startChrony(
      `port 0\nntstrustedcerts ${ca}\nserver ${server.address} nts xleave minpoll -5 maxpoll -5`,
      { on: client },
    ),
  );
  await eventually(async () => {
    const data = await chrony.chronyc("ntpdata");
    assert.match(data, /Interleaved +: Yes\nAuthenticated +: Yes/);
    return Number(/Total valid RX +: (\d+)/.exec(data)[1]) > 16;
  });
  // One key exchange, AES-SIV-CMAC-256, and no NAK.
  assert.match(await chrony.chronyc("authdata"), /NTS +1 +15 +256 +\S+ +0 +0 +[78] +92/);
});

testWith(["namespaces", "openssl", "ntpq"], "NTS: we follow NTPsec", async () => {
  await using stack = new AsyncDisposableStack();
  const { server, client, ca, nts } = await setUp(stack);
  const ntpsec = stack.use(
    await startNtpsec(`${ORPHAN}\nrestrict 127.0.0.1\n${nts}`, { on: server }),
  );
  await ntpsec.waitFor(/NTSs: listen4 worked/);
  const daemon = stack.use(
    await startDaemon(`nts ca ${ca}\nserver ${server.address} nts ${QUICKLY}`, { on: client }),
  );
  await daemon.waitFor(/gave 8 cookies[^]*clock_sync/);
  await eventually(async () => {
    const info = await ntpsecQuery(server, "ntsinfo");
    assert.match(info, /server recvs w error: +0\n[^]*KE serves good: +1\n/);
    return Number(/server recvs good: +(\d+)/.exec(info)[1]) > 16;
  });
});

testWith(["namespaces", "openssl", "ntpq"], "NTS: NTPsec follows us", async () => {
  await using stack = new AsyncDisposableStack();
  const { server, client, ca, nts } = await setUp(stack);
  const daemon = stack.use(await startDaemon(`${ORPHAN}\n${nts}`, { on: server }));
  await daemon.waitFor(/serving key exchanges/);
  stack.use(
    await startNtpsec(
      `restrict 127.0.0.1\nserver ${server.address} nts ca ${ca} minpoll 0 maxpoll 0 iburst`,
      {
        on: client,
      },
    ),
  );
  await eventually(async () => {
    const info = await ntpsecQuery(client, "ntsinfo");
    assert.match(info, /client recvs w error: +0\n[^]*client probes good: +1\n/);
    return Number(/client recvs good: +(\d+)/.exec(info)[1]) >= 2;
  });
});

testWith(
  ["namespaces", "openssl", "chronyd", "ntpq"],
  "NTS: three servers on one address share keys, and clients outlast a kill and a restart",
  async () => {
    await using stack = new AsyncDisposableStack();
    const ANYCAST = "192.0.2.100";
    const folder = stack.use(scratch());
    const [client, ...hosts] = stack.use(await createNetwork(4)).hosts;
    const { ca, issue } = await createAuthority(folder);
    const { cert, key } = await issue(`IP:${ANYCAST}`);
    const start = async (on) => {
      const config = `${ORPHAN}\nnts enable cert ${cert} key ${key} cookie ${folder.path}`;
      const daemon = stack.use(await startDaemon(config, { on }));
      await daemon.waitFor(/serving key exchanges/);
      return daemon;
    };
    const routeTo = (host) => client.ip(`route replace ${ANYCAST}/32 via ${host.address}`);
    const served = (host) =>
      eventually(async () => {
        const info = await ntpsecQuery(host, "ntsinfo");
        return Number(/server recvs good: +(\d+)/.exec(info)[1]) > 20 && info;
      });
    await Promise.all(hosts.map((host) => host.ip(`addr add ${ANYCAST}/32 dev lo`)));
    // They race to make the one key file.
    const servers = await Promise.all(hosts.map(start));
    await routeTo(hosts[0]);
    const ours = stack.use(
      await startDaemon(`server ${ANYCAST} nts ca ${ca} ${QUICKLY}`, { on: client }),
    );
    const chrony = stack.use(
      await startChrony(`port 0\nntstrustedcerts ${ca}\nserver ${ANYCAST} nts ${QUICKLY}`, {
        on: client,
      }),
    );
    await eventually(async () => /KE serves good: +2\n/.test(await served(hosts[0])));

    await routeTo(hosts[1]);
    await Promise.all([servers[0].stop("SIGKILL"), servers[2].stop("SIGKILL")]);
    const [second] = await Promise.all([served(hosts[1]), start(hosts[2])]);
    await routeTo(hosts[2]);
    for (const info of [second, await served(hosts[2])]) {
      assert.match(info, /server recvs w error: +0\n[^]*KE serves good: +0\n/);
    }
    assert.match(await ntpsecQuery(client, "ntsinfo"), /probes good: +1\n.*probes bad: +0\n/);
    assert.match(ours.output, /clock_sync/);
    assert.match(await chrony.chronyc("authdata"), /NTS +1 +15 +256 +\S+ +0 +0 /);
  },
);
