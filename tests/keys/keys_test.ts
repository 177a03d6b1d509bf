import assert from "node:assert/strict";
import fc from "fast-check";
import { symmetricKey } from "../../src/keys/key_ring.ts";
import { decodeKey, KEY_TYPE_NAMES } from "../../src/keys/key_types.ts";
import { parseKeyFile } from "../../src/keys/key_file.ts";
import { addressWords } from "../../src/wasm/access_list.ts";
import { keyedDigest, loadKeys, macCounters } from "../../src/wasm/mac.ts";
import { Responder } from "../../src/wasm/responder.ts";
import { decodeHeader, decodeTrailer, encodeHeader, Mode } from "../../src/wire/packet.ts";
import { World } from "../sim/world.ts";
import { request } from "../support/client.ts";
import { fuzz, mutated } from "../support/fuzz.ts";
import { SHARED, testWith } from "../support/needs.ts";

const FROM = { address: "192.0.2.9", port: 50000 };
const SECRETS = { S: "0123456789abcdef", N: "8091a2b3c4d5e6f7" };
const secretFor = (type) => SECRETS[type] ?? `for-${type}`;
const KEYS = KEY_TYPE_NAMES.map((type, index) => decodeKey(index + 1, type, secretFor(type)));

function responderWith(keys) {
  const responder = new Responder(new Uint8Array(16));
  loadKeys(responder, structuredClone(keys));
  return responder;
}

function sealed(key, message = request(), length = 20) {
  const digest = keyedDigest(key, message).subarray(0, length);
  return Uint8Array.of(...message, 0, 0, key.id >> 8, key.id, ...digest);
}

function isAuthentic(key, packet) {
  const { mac } = decodeTrailer(packet);
  return mac?.keyId === key.id &&
    symmetricKey(key).verify(packet.subarray(0, mac.offset), mac.digest);
}

const replyTo = (responder, packet) => responder.answer(packet, FROM, 1n << 63n).bytes;
const isNak = (reply) => reply.subarray(48).toHex() === "00000000";

Deno.test("a request under any type of key, cut or whole, is answered in kind", () => {
  const responder = responderWith(KEYS);
  const withField = Uint8Array.of(...request(), 0x7f, 1, 0, 28, ...new Uint8Array(24));
  for (const key of KEYS) {
    for (
      const packet of [
        sealed(key),
        sealed(key, request(), 64),
        sealed(key, request({ version: 3 }), 64),
      ]
    ) {
      const reply = replyTo(responder, packet);
      assert.ok(isAuthentic(key, reply) && reply.length === packet.length, key.algorithm);
    }
    assert.ok(isAuthentic(key, replyTo(responder, sealed(key, withField))));
  }
  const { cmacVerified, cmacSigned, digestVerified, digestSigned } = macCounters(responder);
  assert.deepEqual([cmacVerified, cmacSigned, digestVerified, digestSigned], [12, 12, 36, 36]);
});

// CVE-2015-1798 and CVE-2016-1550: no missing, short or partly right MAC may pass.
Deno.test("a changed byte, a shortened digest or an unknown key gets a crypto-NAK", () => {
  const responder = responderWith(KEYS);
  for (const key of KEYS) {
    const good = sealed(key);
    for (const at of [1, 17, 47, ...[...good.keys()].slice(51)]) {
      assert.ok(isAuthentic(key, replyTo(responder, good)));
      assert.ok(isNak(replyTo(responder, good.with(at, good[at] ^ 0x40))), `byte ${at}`);
    }
    for (let length = 52; length < good.length; length += 4) {
      const reply = replyTo(responder, good.subarray(0, length));
      assert.ok(!reply || isNak(reply));
      assert.ok(!isAuthentic(key, good.subarray(0, length)));
    }
  }
});

Deno.test("loading keys replaces them all, and there is room for every ID", () => {
  const [before, after] = ["one", "two"].map((secret) => decodeKey(1, "MD5", secret));
  const responder = responderWith([before, KEYS[4]]);
  // This leaves the header's digest under the old key remembered.
  assert.ok(isNak(replyTo(responder, sealed(after))));
  loadKeys(responder, [after]);
  assert.ok(
    isNak(replyTo(responder, sealed(before))) && isNak(replyTo(responder, sealed(KEYS[4]))),
  );
  assert.ok(isAuthentic(after, replyTo(responder, sealed(after))));
  const all = Array.from(
    { length: 65535 },
    (_, index) => ({ ...after, id: index + 1, secret: Uint8Array.of(index, index >> 8) }),
  );
  loadKeys(responder, all);
  for (const key of [all[0], all[256], all.at(-1)]) {
    assert.ok(isAuthentic(key, replyTo(responder, sealed(key))));
  }
});

const shared = responderWith(KEYS);

fuzz("keyed requests", mutated(KEYS.map((key) => sealed(key))), (packet) => {
  const reply = replyTo(shared, packet);
  assert.ok(!reply || reply.length <= packet.length);
  if (reply?.length > 52) {
    assert.ok(KEYS.some((key) => isAuthentic(key, packet) && isAuthentic(key, reply)));
  }
});

testWith(["shared"], "packets recorded from ntpd verify, and its requests are answered", () => {
  const read = (name) => Deno.readTextFileSync(`${SHARED}/reference/mac/${name}`);
  const records = (name) => read(name).trim().split("\n").map((line) => JSON.parse(line));
  const { keys } = parseKeyFile(read("ntp.keys"), "ntp.keys");
  const responder = responderWith([...keys.values()]);
  const pairs = [
    ...records("exchanges.jsonl").map(({ request, response }) => [request, response]),
    ...records("sntp.jsonl").filter(({ argv, packets }) => argv.includes("-a") && packets.length)
      .map(({ packets }) => packets.map(({ hex }) => hex)),
  ];
  let verified = 0;
  for (
    const [asked, answered] of pairs.map((pair) =>
      pair.map((hex) => hex && Uint8Array.fromHex(hex))
    )
  ) {
    const key = keys.get(decodeTrailer(asked).mac.keyId);
    const reply = replyTo(responder, asked);
    // An unknown key, or 4.2.8p18's malformed SHA-256 MAC, which it does not answer itself.
    if (!answered || isNak(answered)) assert.ok(isNak(reply));
    else {
      for (const packet of [asked, answered, reply]) assert.ok(isAuthentic(key, packet));
      verified++;
    }
  }
  assert.equal(verified, 13);
});

const [SERVER, CLIENT] = ["192.0.2.1", "192.0.2.2"];
const KEY_FILE = "/etc/ntp.keys";

async function pair(serverKeys, clientKeys, trusted = "trustedkey 1") {
  const world = new World();
  const start = (address, config, keys) =>
    world.addDaemon(address, `keys ${KEY_FILE}\n${config}`, {
      files: keys === undefined ? {} : { [KEY_FILE]: keys },
    });
  const server = await start(SERVER, "trustedkey 1\ntos orphan 5 orphanwait 0", serverKeys);
  const client = await start(
    CLIENT,
    `${trusted}\nserver ${SERVER} key 1 iburst maxpoll 6`,
    clientKeys,
  );
  const sent = [];
  world.taps.push(({ from, bytes }) => from.address === CLIENT && sent.push(bytes));
  world.run(300);
  const [source] = client.timekeeper.sources.values();
  return { world, server, client, source, sent };
}

Deno.test("a client follows a server under each type of key", async () => {
  for (const type of KEY_TYPE_NAMES) {
    const line = `1 ${type} ${secretFor(type)}`;
    const { client, server } = await pair(line, line);
    assert.equal(client.system.peer?.address, SERVER, type);
    const [ours, theirs] = [client.keys.statistics(), server.keys.statistics()];
    assert.equal(ours.digestSigned + ours.cmacSigned, theirs.digestVerified + theirs.cmacVerified);
  }
});

Deno.test("a key that is missing, bad or untrusted is named once, and nothing is sent", async () => {
  for (
    const [keys, trusted, cause] of [
      [undefined, undefined, /the key file.*No such file/],
      ["2 MD5 abc", undefined, /key 1 is not known/],
      ["1 MD6 abc", undefined, /ntp.keys:1: .*key 1 is left out/],
      ["1 MD5 abc", "", /key 1 is not trusted/],
    ]
  ) {
    const { world, client, sent } = await pair("1 MD5 abc", keys, trusted);
    client.reconfigure();
    world.run(3000);
    assert.equal(
      client.logged.filter((line) => cause.test(line)).length,
      1,
      client.logged.join("\n"),
    );
    assert.deepEqual([sent.length, client.system.peer], [0, undefined]);
  }
});

Deno.test("a wrong secret, or a server outside the key's address list, gives no time", async () => {
  for (
    const [keys, cause] of [["1 MD5 abd", /does not accept our key/], [
      "1 MD5 abc 192.0.2.128/25",
      /not open to 192.0.2.1/,
    ]]
  ) {
    const { client, source } = await pair("1 MD5 abc", keys);
    assert.deepEqual([source.reach, client.system.peer], [0, undefined]);
    assert.match(source.problem.detail, cause);
  }
  const { client } = await pair("1 MD5 abc 2001:db8::1", "1 MD5 abc ::1,192.0.2.0/30");
  assert.equal(client.system.peer?.address, SERVER, "a list does not limit who may ask");
});

Deno.test("a reload brings new keys at once, and keeps the old if the file is gone", async () => {
  const { world, server, client, source } = await pair("1 MD5 abc", "");
  const reload = (daemon, keys, seconds) => {
    if (keys === undefined) daemon.host.files.remove(KEY_FILE);
    else daemon.host.files.put(KEY_FILE, keys);
    daemon.events.emit("reload");
    world.run(seconds);
  };
  reload(client, "1 MD5 abc", 1);
  assert.equal(source.reach, 1);
  reload(server, undefined, 1000);
  assert.equal(source.reach, 0xff);
  assert.match(server.logged.join("\n"), /keys read before stay/);
  reload(server, "1 SHA1 new", 1000);
  assert.equal(source.reach, 0);
  reload(client, "1 SHA1 new", 1000);
  assert.equal(source.reach, 0xff);
  server.config.trustedKeys.fill(0);
  server.reconfigure();
  world.run(1000);
  assert.equal(source.reach, 0);
});

// CVE-2015-7974, CVE-2016-1567: any trusted key would do. CVE-2016-1547: a crypto-NAK ended it.
Deno.test("replies that are bare, a NAK, or under another trusted key change nothing", async () => {
  const { world, client, source } = await pair(
    "1 MD5 abc",
    "1 MD5 abc\n2 MD5 def",
    "trustedkey 1 2",
  );
  const forgeries = [
    (reply) => reply,
    (reply) => Uint8Array.of(...reply, 0, 0, 0, 0),
    (reply) => sealed(decodeKey(2, "MD5", "def"), reply),
  ];
  const wrongTime = world.now() + (100n << 32n);
  world.taps.push(({ from, to, bytes }) => {
    if (from.address !== CLIENT) return;
    const reply = encodeHeader({
      version: 4,
      mode: Mode.server,
      stratum: 1,
      origin: decodeHeader(bytes).transmit,
      receive: wrongTime,
      transmit: wrongTime,
    });
    for (const forge of forgeries) {
      world.nodes.get(CLIENT).hear({ bytes: forge(reply), from: to, to: from });
    }
  });
  const usual = world.delay;
  world.delay = () => usual() + 0.001;
  world.run(2000);
  assert.ok(source.counts.badAuth >= 60, `${source.counts.badAuth} refused`);
  assert.deepEqual([source.reach, client.system.peer?.address], [0xff, SERVER]);
  assert.ok(Math.abs(client.error()) < 0.001);
});

const entry = fc.record({
  key: fc.constantFrom(...KEYS.slice(0, 6)),
  run: fc.integer({ min: 1, max: 6 }),
  forged: fc.nat(8),
});

fuzz(
  "each packet of a batch is judged and signed on its own",
  fc.array(entry, { maxLength: 10 }),
  (runs) => {
    const { exports, bytes } = shared.core;
    const batch = runs.flatMap(({ key, run, forged }) =>
      Array.from({ length: run }, (_, index) => ({ key, forged: index === forged }))
    );
    // A forgery has the MAC of its neighbour's header, which is a digest that is being remembered.
    const packets = batch.map(({ key, forged }, slot) => {
      const packet = sealed(key, request({ transmit: BigInt(slot + (forged ? 0 : 1)) }));
      packet[47] = slot + 1;
      return packet;
    });
    packets.forEach((packet, slot) => bytes.set(packet, exports.packetOf(slot)));
    const lengths = packets.map(({ length }, slot) =>
      exports.answer(slot, length, ...addressWords(FROM.address), FROM.port, 0, 1n << 63n, true)
    );
    for (const [slot, { key, forged }] of batch.entries()) {
      exports.finishReply(slot, 1n << 63n);
      const reply = bytes.slice(exports.packetOf(slot), exports.packetOf(slot) + lengths[slot]);
      assert.ok(forged ? isNak(reply) : isAuthentic(key, reply));
    }
  },
  0.3,
);
