/** Forged, replayed and malformed packets, and files that will not do. */

import assert from "node:assert/strict";
import fc from "fast-check";
import { IDENTITY_SCHEMES, KeyDirectory } from "../../src/autokey/credentials.ts";
import { attempt } from "../../src/autokey/fault.ts";
import { decodeCertificate, isSelfSigned } from "../../src/autokey/formats/certificate.ts";
import { decodeKeyFile, keyBlock, keysOf } from "../../src/autokey/formats/key_file.ts";
import {
  decodePkcs8,
  decodeRsaPublicKey,
  decodeTraditional,
  encodeRsaPublicKey,
} from "../../src/autokey/formats/keys.ts";
import { decryptPkcs8, encryptPkcs8 } from "../../src/autokey/formats/password.ts";
import { hashOf } from "../../src/autokey/identity/scheme.ts";
import { encodeWords, NO_BYTES } from "../../src/autokey/message.ts";
import { messagesOf, Session, splitPacket } from "../../src/autokey/session.ts";
import { decryptWith, encryptTo, sign, SIGNATURE_SCHEMES } from "../../src/autokey/signature.ts";
import { concatenate } from "../../src/base/bytes.ts";
import { add } from "../../src/base/time.ts";
import { modPow } from "../../src/wasm/bignum.ts";
import { digest } from "../../src/wasm/digest.ts";
import { decodeHeader, encodeHeader, Mode } from "../../src/wire/packet.ts";
import { World } from "../sim/world.ts";
import { fuzz, mutated } from "../support/fuzz.ts";
import {
  ALICE,
  BOB,
  DANCES,
  flagsOf,
  KeyFolder,
  MADE,
  makeGroup,
  sourceOf,
  startDance,
  startHost,
} from "./support.ts";

const STRANGER = "192.0.2.200";
const keys = await makeGroup("iff", { peer: true });
const others = {
  gq: await makeGroup("gq"),
  mv: await makeGroup("mv", { flags: "-S DSA -m 1024" }),
};
const directoryOf = ({ files }) => new KeyDirectory(files, "/keys", "secret");
const bobsKey = directoryOf(keys.bob).key("ntpkey_host_bob", (key) => key).value;
const zeros = (length) => new Uint8Array(length);

/** Header and fields under the MAC that anyone can make. */
function forged(covered, source, destination, keyId = 0x12345678) {
  const key = new Session("md5", { source, destination }).key(keyId, 0);
  return concatenate(covered, encodeWords(keyId), digest("md5", key, covered));
}

function request(operation, value, source = STRANGER, filestamp = 0) {
  const header = encodeHeader({ version: 4, mode: Mode.client, transmit: 1n });
  const statement = value && { timestamp: 0, filestamp, value, signature: NO_BYTES };
  const message = { operation, kind: "request", associationId: 7, statement };
  return new Session("md5", { source, destination: ALICE }).seal(header, [message], 0x10000, 0);
}

/** A dance that is over, and all that Alice and Bob sent each other in it. */
async function working(dance, extra) {
  const scene = await startDance(dance, "iff", keys, extra);
  const packets = [];
  scene.world.taps.push((packet) => splitPacket(packet.bytes)?.fields && packets.push(packet));
  scene.world.run(500);
  scene.world.taps.length = 0;
  assert(sourceOf(scene.bob, ALICE).reach);
  return { ...scene, packets };
}

/** Has `forge` answer each packet of Alice's with others, which reach Bob first. */
function intercept(world, forge) {
  const own = new WeakSet();
  world.delay = ({ bytes }) => own.has(bytes) ? 1e-4 : 1e-3;
  world.taps.push((packet) => {
    if (
      packet.from.address !== ALICE || own.has(packet.bytes) || !splitPacket(packet.bytes)?.fields
    ) return;
    for (const bytes of forge(packet)) {
      own.add(bytes);
      world.send({ ...packet, bytes });
    }
  });
}

for (const dance of DANCES) {
  Deno.test(`${dance} dance: replayed and bad fields give no time, and reset nothing`, async () => {
    const { world, bob, packets } = await working(dance);
    const fields = packets.filter(({ from }) => from.address === ALICE)
      .map(({ bytes }) => splitPacket(bytes).covered.subarray(48)).filter(({ length }) =>
        length > 0
      );
    const bad = [
      encodeWords(0xc2020008, 1),
      encodeWords(0x8204000c, 1, 0),
      encodeWords(0x82030018, 1, 1, 1, -1, 0),
      encodeWords(0x7777_0008, 0),
    ];
    const before = bob.cryptostats.filter((line) => /^assoc/.test(line)).length;
    const lines = bob.logged.length;
    let turn = 0;
    intercept(world, ({ bytes, to }) => {
      const header = decodeHeader(bytes);
      const lie = encodeHeader({
        ...header,
        leap: 1,
        receive: add(header.receive, 0.1),
        transmit: add(header.transmit, 0.1),
      });
      const field = [...fields, ...bad][turn++ % (fields.length + bad.length)];
      // A key ID that is seen in time can be used by anyone, except under a client's cookie.
      const keyId = splitPacket(bytes).keyId + (dance === "client" ? 0 : 1);
      return [
        forged(concatenate(lie, field), ALICE, to.address, keyId),
        forged(lie, ALICE, to.address, keyId),
      ];
    });
    let samples = 0;
    bob.events.on("sample", () => samples++);
    world.run(1600, () => assert.equal(bob.system.leap, 0));
    assert(turn >= 90 && samples >= 80, `${samples} samples of ${turn}`);
    assert(Math.abs(bob.error()) < 0.002);
    assert.equal(bob.cryptostats.filter((line) => /^assoc/.test(line)).length, before);
    assert(sourceOf(bob, ALICE).counts.badAuth > 0);
    assert(bob.logged.slice(lines).filter((line) => /Autokey:/.test(line)).length < 20);
  });

  const { world, alice, bob, packets } = await working(dance);
  const samples = packets.map(({ bytes }) => splitPacket(bytes).covered.subarray(48)).filter((
    { length },
  ) => length > 0);
  const unique = [
    ...new Map(samples.map((bytes) => [bytes.subarray(0, 4).toHex(), bytes])).values(),
  ];
  fuzz(`any Autokey field, under a good MAC, in the ${dance} dance`, mutated(unique), (fields) => {
    const mode = { client: Mode.client, symmetric: Mode.active, broadcast: Mode.broadcast }[dance];
    const header = encodeHeader({
      version: 4,
      mode,
      stratum: 2,
      poll: 4,
      transmit: add(world.now(), 1),
    });
    const [from, to] = dance === "broadcast" ? [ALICE, "192.0.2.255"] : [BOB, ALICE];
    const bytes = forged(concatenate(header, fields, zeros(-fields.length & 3)), from, to);
    world.send({ bytes, from: { address: from, port: 123 }, to: { address: to, port: 123 } });
    world.run(2);
    assert.equal(alice.failure ?? bob.failure, undefined);
    assert(Math.abs(bob.error()) < 0.01);
  });
}

Deno.test("forged NAKs cost a client nothing while the true replies come", async () => {
  const { world, bob } = await working("client");
  intercept(world, ({ bytes }) => [concatenate(bytes.subarray(0, 48), zeros(4))]);
  bob.cryptostats.length = 0;
  world.run(320);
  assert.equal(sourceOf(bob, ALICE).reach & 0xfe, 0xfe);
  assert.deepEqual(bob.cryptostats, []);
});

Deno.test("an old broadcast, or an old list with new times, is refused", async () => {
  const { world, alice, bob, packets } = await working("broadcast", { alice: "automax 6" });
  alice.stop();
  let samples = 0;
  bob.events.on("sample", () => samples++);
  for (const packet of packets.filter(({ bytes }) => (bytes[0] & 7) === Mode.broadcast)) {
    const { covered, keyId } = splitPacket(packet.bytes);
    const header = encodeHeader({ ...decodeHeader(covered), transmit: world.now() });
    world.send(packet);
    world.send({
      ...packet,
      bytes: forged(concatenate(header, covered.subarray(48)), ALICE, packet.to.address, keyId),
    });
    world.run(1);
  }
  assert.equal(samples, 0);
  assert(
    bob.cryptostats.some((line) => /bad_timestamp/.test(line)) ||
      sourceOf(bob, ALICE).counts.badAuth > 20,
  );
});

Deno.test("a cookie depends on the server's private key", async () => {
  const cookies = new Set();
  for (let made = 0; made < 3; made++) {
    const alice = keys.alice.copy();
    await alice.keygen("-H -p secret");
    const { world } = await startDance("client", "iff", { ...keys, alice });
    world.run(30);
    const [reply] = world.ask(request("cookie", encodeRsaPublicKey(bobsKey)), ALICE);
    cookies.add(decryptWith(bobsKey, messagesOf(splitPacket(reply), 1)[0].statement.value).toHex());
  }
  assert.equal(cookies.size, 3);
});

Deno.test("strangers get a bounded amount of public-key work, and clients still get time", async () => {
  const { world, bob } = await working("client");
  const signed = new Map();
  world.taps.push(({ bytes, to }) => {
    const sealed = to.address !== ALICE && splitPacket(bytes);
    if (sealed?.fields && messagesOf(sealed, 1)[0]?.statement) {
      signed.set(to.address, (signed.get(to.address) ?? 0) + 1);
    }
  });
  const flood = (sources) => {
    signed.clear();
    for (const address of sources) {
      const bytes = request("cookie", encodeRsaPublicKey(bobsKey), address);
      world.send({ bytes, from: { address, port: 4000 }, to: { address: ALICE, port: 123 } });
    }
    world.run(20);
    return signed.values().reduce((sum, count) => sum + count, 0);
  };
  const fromOne = flood(Array(100).fill(STRANGER));
  assert(fromOne >= 6 && fromOne <= 9, `${fromOne}`);
  const fromMany = flood(Array.from({ length: 100 }, (_, i) => `192.0.2.${i + 110}`));
  assert(fromMany >= 9 && fromMany <= 25, `${fromMany}`);
  assert.equal(sourceOf(bob, ALICE).reach & 0xfe, 0xfe);
});

Deno.test("few peers that have proved nothing get a place, and none with nopeer and no ident", async () => {
  for (
    const [lines, expected] of [["ident wonder\nrestrict default nopeer", 4], [
      "restrict default nopeer",
      0,
    ]]
  ) {
    const world = new World();
    const alice = await startHost(world, ALICE, keys.alice, lines);
    world.run(100);
    for (let i = 110; i < 130; i++) {
      const address = `192.0.2.${i}`;
      const introduction = request("assoc", new TextEncoder().encode("x@wonder"), address, 0x80021);
      const covered = splitPacket(introduction).covered.with(0, 0x21).with(2, 6);
      world.send({
        bytes: forged(covered, address, ALICE),
        from: { address, port: 123 },
        to: { address: ALICE, port: 123 },
      });
      world.run(0.1);
    }
    assert.equal(alice.timekeeper.sources.size, expected);
  }
});

Deno.test("with no crypto line, an Autokey request gets only a NAK", async () => {
  const world = new World();
  await world.addDaemon(ALICE, "tos orphan 1 orphanwait 0");
  assert.deepEqual(world.ask(request("leap"), ALICE).map(({ length }) => length), [52]);
});

Deno.test("answers that need no key are refused", () => {
  const [, gq, mv] = IDENTITY_SCHEMES;
  const { accepts, limit: n } = directoryOf(others.gq.bob).verifier(gq, "wonder").value;
  assert(!accepts(5n, [0n, hashOf(0n)], 7n));
  assert(!accepts(5n, [9n, hashOf(0n)], 0n));
  assert(!accepts(5n, [1n, hashOf(modPow(7n, 5n, n))], 7n));
  assert(!directoryOf(others.mv.bob).verifier(mv, "wonder").value.accepts(5n, [5n, 1n, 1n]));
});

Deno.test("files that will not do stop the daemon with one line", async () => {
  const other = new KeyFolder("alice");
  await other.keygen("-p secret");
  const refusal = async (changes, crypto) => {
    const contents = Object.fromEntries(
      Object.entries({ ...others.gq.alice.contents, ...changes }).filter(([, text]) => text),
    );
    const error = await startHost(new World(), ALICE, { hostname: "alice", contents }, "", {
      crypto,
    }).catch((error) => error);
    assert.equal(error.exitCode, 1);
    assert.doesNotMatch(error.message, /\n|secret|hunter2/);
    return error.message;
  };
  const [host, cert] = ["/keys/ntpkey_host_alice", "/keys/ntpkey_cert_alice"];
  assert.match(await refusal({}, "pw hunter2"), /ntpkey_host_alice: the password is wrong/);
  assert.match(await refusal({ [host]: "" }), /ntpkey_host_alice is missing: run ntp-keygen/);
  assert.match(await refusal({ [cert]: "" }), /ntpkey_cert_alice is missing/);
  assert.match(await refusal({}, "pw secret sign nowhere"), /nowhere is missing/);
  assert.match(
    await refusal({ [host]: other.contents[host] }),
    /cert_alice was not made for ntpkey_host_alice/,
  );
  assert.match(await refusal({ [host]: other.contents[host].slice(0, 200) }), /cut short/);
  const gqFile = "/keys/ntpkey_gqkey_wonder";
  assert.match(
    await refusal({ [gqFile]: (await makeGroup("gq")).alice.contents[gqFile] }),
    /not made for ntpkey_gqkey_wonder/,
  );
  assert.match(await refusal({ [gqFile]: other.contents[host] }), /does not hold GQ values/);
});

Deno.test("what keeps a dance from finishing is named once", async () => {
  const told = async (keys, extra, who = "bob") => {
    const scene = await startDance("client", "iff", keys, extra);
    scene.world.run(600);
    assert.equal(flagsOf(scene.bob, ALICE) & 0x400, 0);
    const lines = scene[who].logged.filter((line) => /Autokey: /.test(line));
    assert(lines.length <= 2, lines.join("\n"));
    return [...lines, sourceOf(scene.bob, ALICE).problem.detail].join("\n");
  };
  const later = { world: { start: MADE + 366 * 86400 } };
  assert.match(await told(keys, later), /certificate of alice@wonder expired on 2028-01-14/);
  assert.match(
    await told(keys, later, "alice"),
    /^Autokey: the certificate of alice@wonder expired/,
  );
  assert.match(await told({ ...keys, bob: others.gq.bob }), /ntpkey_iffpar_wonder is missing/);
  assert.match(
    await told(keys, { bobOptions: { crypto: "pw secret digest SHA1" } }),
    /same `digest`/,
  );
  const renewed = await makeGroup("iff");
  await renewed.alice.keygen("-I -p secret");
  assert.match(await told(renewed), /its iff key has the filestamp \d+, but our parameters \d+/);
  const untrusted = new KeyFolder("alice");
  await untrusted.keygen("-I -i wonder -p secret");
  assert.match(await told({ ...keys, alice: untrusted }), /ntp-keygen -T/);
});

const files = [keys.alice, others.gq.alice, others.mv.alice, others.mv.bob]
  .flatMap(({ contents }) => Object.entries(contents).filter(([path]) => !/\d$|mvta/.test(path)))
  .map(([, text]) => new TextEncoder().encode(text));
const blocks = files.flatMap((bytes) => decodeKeyFile(bytes).blocks);
const plainKeys = files.flatMap((bytes) =>
  [attempt(() => keysOf(decodeKeyFile(bytes), "secret"))].flat()
)
  .filter(({ type }) => type).map((key) => keyBlock(key).bytes);

fuzz(
  "key files",
  mutated(files),
  (bytes) => attempt(() => keysOf(decodeKeyFile(bytes), "secret")),
  0.1,
);

const sealedKey = encryptPkcs8(plainKeys[0], {
  password: "a",
  cipher: "aes-128-cbc",
  random: zeros,
});
fuzz(
  "encrypted keys",
  mutated([sealedKey]),
  (bytes) => attempt(() => decryptPkcs8(bytes, "a")),
  0.1,
);

fuzz(
  "private keys and identity values",
  fc.tuple(mutated(plainKeys), fc.constantFrom(...SIGNATURE_SCHEMES)),
  ([bytes, scheme]) => {
    const random = (length) => crypto.getRandomValues(zeros(length));
    for (const decode of [decodePkcs8, (bytes) => decodeTraditional("DSA", bytes)]) {
      attempt(() => sign(decode(bytes), scheme, bytes, random));
      for (const { prover, verifier } of IDENTITY_SCHEMES) {
        attempt(() => prover(decode(bytes)).answer(3n, random));
        attempt(() => verifier(decode(bytes)).accepts(3n, [4n, 5n, 6n], 7n));
      }
    }
  },
);

const certificates = blocks.filter(({ label }) => label === "CERTIFICATE").map(({ bytes }) =>
  bytes
);
fuzz(
  "certificates",
  mutated(certificates),
  (bytes) => attempt(() => isSelfSigned(decodeCertificate(bytes))),
);

fuzz(
  "the key in a COOKIE request",
  mutated([encodeRsaPublicKey(bobsKey)]),
  (bytes) => attempt(() => encryptTo(decodeRsaPublicKey(bytes), zeros(4))),
);
