import assert from "node:assert/strict";
import { makeCookie } from "../../src/nts/cookies.ts";
import { decodeChain, encodeChain, keysOf } from "../../src/nts/key_chain.ts";
import { KeyStore } from "../../src/nts/key_store.ts";
import { World } from "../sim/world.ts";
import { fuzz, mutated } from "../support/fuzz.ts";

const PATH = "/var/lib/ntp/nts-keys";
const DAY = 86400;
const KEYS = { clientToServer: new Uint8Array(32), serverToClient: new Uint8Array(32) };
const FILE = `ntpd-ts NTS cookie keys
version 1
period 86400
first 20800
secret ${"00".repeat(32)}
`;

function createWorld() {
  const world = new World();
  world.addServer("192.0.2.99");
  return world;
}

/** `keyId()` is that of the cookies that it makes now. */
async function start(
  world,
  { text = "server 192.0.2.99 iburst minpoll 10", sharing, ...options } = {},
) {
  const host = world.addHost(`192.0.2.${world.nodes.size}`, options);
  if (sharing) host.files = sharing.files;
  const daemon = await world.addDaemon(host.address, text, { host });
  const store = new KeyStore(daemon);
  const keyId = () => {
    store.update();
    return makeCookie(daemon.responder, KEYS).subarray(0, 4).toHex();
  };
  return { files: host.files, store, keyId, log: () => daemon.logged.join("\n") };
}

Deno.test("the key file's format, and the keys that follow from it, are fixed", async () => {
  const chain = decodeChain(FILE);
  assert.equal(encodeChain(chain), FILE);
  const hash = async (secret, purpose) =>
    new Uint8Array(
      await crypto.subtle.digest("SHA-256", await new Blob([secret, purpose]).bytes()),
    );
  let { secret } = chain;
  for (let period = 0; period < 10; period++) secret = await hash(secret, "next");
  const id = new DataView((await hash(secret, "id")).buffer).getUint32(0);
  assert.deepEqual(keysOf(chain)[0], { id, key: await hash(secret, "key") });
});

Deno.test("servers with one file, or copies of it, change keys together for weeks", async () => {
  const world = createWorld();
  const first = await start(world);
  assert.equal(first.files.stat(PATH).mode, 0o600);
  const original = first.files.text(PATH);
  const servers = [first, await start(world, { sharing: first })];
  servers.push(await start(world, { files: { [PATH]: original } }));
  const seen = new Set();
  world.run(100);
  for (let day = 0; day < 15; day++, world.run(DAY)) {
    assert.equal(new Set(servers.map(({ keyId }) => keyId())).size, 1);
    seen.add(first.keyId());
  }
  assert.equal(seen.size, 15);
  const latecomer = await start(world, { files: { [PATH]: original } });
  assert.equal(latecomer.keyId(), first.keyId());
  const kept = keysOf(decodeChain(first.files.text(PATH))).map(({ id }) => id);
  assert(!kept.includes(parseInt([...seen][4], 16)) && kept.includes(parseInt([...seen][5], 16)));
  assert.deepEqual(first.files.list("/var/lib/ntp"), ["nts-keys"]);
  assert.doesNotMatch(first.log(), /NTS/);
  assert.match(latecomer.log(), /chmod 600/);
});

Deno.test("a clock that is years off at the start does not put a server out of step", async () => {
  for (const offset of [-50 * 365 * DAY, 10 * 365 * DAY]) {
    const world = createWorld();
    const files = { [PATH]: FILE };
    const text = "tinker panic 0\nserver 192.0.2.99 iburst";
    const [right, wrong] = [
      await start(world, { files }),
      await start(world, { files, text, clock: { offset } }),
    ];
    assert.notEqual(wrong.keyId(), right.keyId());
    assert.equal(wrong.files.text(PATH), FILE);
    world.run(100);
    assert.equal(wrong.keyId(), right.keyId());
    assert.equal(wrong.files.text(PATH), right.files.text(PATH));
  }
});

Deno.test("a file that is copied in is taken up, and one that is removed is written again", async () => {
  const world = createWorld();
  const [one, other] = [await start(world), await start(world)];
  assert.notEqual(one.keyId(), other.keyId());
  other.files.put(PATH, one.files.text(PATH), 0o600);
  assert.equal(one.keyId(), other.keyId());
  other.files.remove(PATH);
  assert.equal(one.keyId(), other.keyId());
  assert.equal(one.files.text(PATH), other.files.text(PATH));
});

Deno.test("NTPsec's file, a damaged one and a later version's are never written over", async () => {
  const CASES = [
    [`T: 1700000000\nL: 32\nI: 5\nK: ${"ab".repeat(32)}\n`, /is NTPsec's.*nts-keys\.ntpd-ts/],
    [FILE.slice(0, -9), /nts-keys: it is damaged; cookies will not outlast/],
    [FILE.replace("version 1", "version 2"), /not of version 1/],
    ["server 192.0.2.1\n", /not a cookie key file/],
  ];
  for (const [content, message] of CASES) {
    const world = createWorld();
    const server = await start(world, { files: { [PATH]: content } });
    const before = server.keyId();
    world.run(DAY);
    assert.notEqual(server.keyId(), before);
    assert.equal(server.files.text(PATH), content);
    assert.match(server.log(), message);
    assert.equal(server.log().match(/NTS:/g).length, 1);
    const restarted = await start(world, { sharing: server });
    assert.equal(restarted.keyId() === server.keyId(), content.startsWith("T:"));
  }
});

Deno.test("a full disk is reported once, and keys rotate all the same", async () => {
  const world = createWorld();
  const [server, other] = [
    await start(world, { files: { [PATH]: FILE } }),
    await start(world, { files: { [PATH]: FILE } }),
  ];
  server.files.full = true;
  world.run(3 * DAY, () => assert.equal(server.keyId(), other.keyId()), DAY / 2 + 1000);
  assert.equal(server.files.text(PATH), FILE);
  assert.equal(
    server.log().match(/nts-keys: No space left on device; keys still rotate/g).length,
    1,
  );
});

Deno.test("`nts cookie` may name a directory, and `rotate` sets a new file's period", async () => {
  const server = await start(createWorld(), { text: "nts cookie /etc rotate 3600" });
  assert.equal(decodeChain(server.files.text("/etc/nts-keys")).period, 3600);
});

fuzz("NTS cookie key files", mutated([new TextEncoder().encode(FILE)]), (bytes) => {
  try {
    const chain = decodeChain(new TextDecoder().decode(bytes));
    assert.deepEqual(decodeChain(encodeChain(chain)), chain);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
  }
});
