import assert from "node:assert/strict";
import { PEERS, testWith } from "../support/needs.ts";
import { createNetwork } from "../support/network.ts";
import { NTPSEC_ENV, startChrony, startNtpsec } from "../support/peers.ts";
import { eventually, NTPD, scratch, startDaemon } from "../support/process.ts";

const ORPHAN = "tos orphan 5 orphanwait 0";
const OPEN = "unrestrict default limited noquery";
const HASHES = [["MD5", 16], ["SHA1", 20], ["SHA256", 32], ["SHA384", 32], ["SHA512", 32]];
const CHRONY_TYPES = [...HASHES, ["AES128", 16], ["AES256", 32]];
const NTPSEC_TYPES = [...HASHES, ["SHA224", 28], ["AES", 16], ["AES-192", 24], ["AES-256", 32]];

/**
 * A key for each type, and a last one whose secret differs on the two sides. A source has one key,
 * so the server's host gets an address for each.
 */
async function setUp(stack, types, prefix = "") {
  const folder = stack.use(scratch());
  const [server, client] = stack.use(await createNetwork(2)).hosts;
  const random = (length) => crypto.getRandomValues(new Uint8Array(length)).toHex();
  const keys = [...types, ["SHA1", 20]].map(([type, length], index) => ({
    id: index + 1,
    type,
    secret: random(length),
    address: `192.0.2.${101 + index}`,
  }));
  const wrong = keys.at(-1);
  await server.ip(...keys.map(({ address }) => `addr add ${address}/24 dev eth0`));
  const write = (name, mark) =>
    folder.write(
      name,
      keys.map((key) => `${key.id} ${key.type} ${mark}${key === wrong ? random(20) : key.secret}\n`)
        .join(""),
    );
  const [ours, theirs] = [write("ours", ""), write("theirs", prefix)];
  const trusted = `trustedkey ${keys.map(({ id }) => id).join(" ")}`;
  const sources = (poll) =>
    keys.map(({ address, id }) =>
      `server ${address} key ${id} iburst minpoll ${poll} maxpoll ${poll}`
    ).join("\n");
  return { server, client, good: keys.slice(0, -1), wrong, ours, theirs, trusted, sources };
}

/** Our daemon, and our sntp, take time under every good key and under no wrong one. */
async function assertWeFollow(stack, { client, good, wrong, ours, trusted, sources }) {
  const daemon = stack.use(
    await startDaemon(`keys ${ours}\n${trusted}\n${sources(-1)}`, { on: client }),
  );
  const reachable = ({ address }) => new RegExp(`${address} reachable`);
  for (const key of good) await daemon.waitFor(reachable(key));
  await daemon.waitFor(/clock_sync/);
  assert.doesNotMatch(daemon.output, reachable(wrong));
  const sntp = ({ id, address }, seconds) =>
    client.run([...NTPD, "sntp", "-t", seconds, "-k", ours, "-a", `${id}`, address]);
  assert.match((await sntp(good.at(-1), "20")).stdout, / s\d no-leap/);
  assert.equal((await sntp(wrong, "0.3")).code, 1);
}

/** `table()` gives the peer's sources, a row each, with the reach in `column`. */
async function assertTheyFollow({ good, wrong }, table, column) {
  const reach = (text, { address }) =>
    text.split("\n").find((row) => row.includes(address)).trim().split(/ +/).at(column);
  const text = await eventually(async () => {
    const text = await table();
    for (const key of good) assert.notEqual(reach(text, key), "0", `${key.type}:\n${text}`);
    return text;
  });
  assert.equal(reach(text, wrong), "0");
}

testWith(["namespaces", "chronyd"], "keys: we follow chronyd under each type", async () => {
  await using stack = new AsyncDisposableStack();
  const setting = await setUp(stack, CHRONY_TYPES, "HEX:");
  stack.use(
    await startChrony(`local stratum 3\nallow\nkeyfile ${setting.theirs}`, { on: setting.server }),
  );
  await assertWeFollow(stack, setting);
});

testWith(["namespaces", "chronyd"], "keys: chronyd follows us under each type", async () => {
  await using stack = new AsyncDisposableStack();
  const setting = await setUp(stack, CHRONY_TYPES, "HEX:");
  const { server, client, ours, theirs, trusted, sources } = setting;
  stack.use(await startDaemon(`${ORPHAN}\nkeys ${ours}\n${trusted}`, { on: server }));
  // By itself chronyd sends a long digest whole, in version 3; in version 4 it cuts it.
  for (const version of ["", " version 4"]) {
    const lines = sources(-3).replace(/$/gm, version);
    await using chrony = await startChrony(`port 0\nkeyfile ${theirs}\n${lines}`, { on: client });
    await assertTheyFollow(setting, () => chrony.chronyc("sources"), 4);
  }
});

testWith(["namespaces", "ntpd"], "keys: we follow NTPsec under each type", async () => {
  await using stack = new AsyncDisposableStack();
  const setting = await setUp(stack, NTPSEC_TYPES);
  const config = `${ORPHAN}\n${OPEN}\nkeys ${setting.theirs}\n${setting.trusted}`;
  stack.use(await startNtpsec(config, { on: setting.server }));
  await assertWeFollow(stack, setting);
});

testWith(["namespaces", "ntpd", "python3"], "keys: NTPsec follows us under each type", async () => {
  await using stack = new AsyncDisposableStack();
  const setting = await setUp(stack, NTPSEC_TYPES);
  const { server, client, ours, theirs, trusted, sources } = setting;
  stack.use(await startDaemon(`${ORPHAN}\nkeys ${ours}\n${trusted}`, { on: server }));
  stack.use(
    await startNtpsec(`${OPEN}\nkeys ${theirs}\n${trusted}\n${sources(0)}`, {
      on: client,
    }),
  );
  const ntpq = [`${PEERS}/usr/bin/ntpq`, "-pn", "127.0.0.1"];
  await assertTheyFollow(
    setting,
    async () => (await client.run(ntpq, { env: NTPSEC_ENV })).stdout,
    -4,
  );
});
