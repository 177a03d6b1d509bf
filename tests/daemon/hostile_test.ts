// The whole daemon under packets of every mode. Each run has a new one, so that a failure shrinks.

import assert from "node:assert/strict";
import fc from "fast-check";
import { Session as AutokeySession } from "../../src/autokey/session.ts";
import { concatenate } from "../../src/base/bytes.ts";
import { add } from "../../src/base/time.ts";
import { loadCookieKeys, makeCookie } from "../../src/nts/cookies.ts";
import { keysOf, newChain } from "../../src/nts/key_chain.ts";
import { Session as NtsSession } from "../../src/nts/session.ts";
import { Opcode } from "../../src/wire/mode6.ts";
import { decodeHeader, decodeTrailer, encodeHeader, Mode, viewOf } from "../../src/wire/packet.ts";
import { ALICE, BOB, makeGroup, startHost, UPSTREAM } from "../autokey/support.ts";
import { CONTROL_KEY, Operator } from "../control/operator.ts";
import { BROADCAST } from "../sim/host.ts";
import { Random } from "../sim/random.ts";
import { World } from "../sim/world.ts";
import { request } from "../support/client.ts";
import { fuzz, mutated } from "../support/fuzz.ts";
import { ROOT } from "../support/process.ts";

const [SERVER, PEER, STRANGER] = ["192.0.2.100", "192.0.2.50", "198.51.100.7"];
const MAX_CLOCK = 6;
const KEYS = "keys /keys/symmetric\ntrustedkey 1\n";
const EVERYTHING = `${KEYS}${UPSTREAM}\npeer ${PEER} key 1 xleave minpoll 3\nbroadcastclient
  manycastserver 224.0.1.1\nenable mode7\nrestrict default\ntos maxclock ${MAX_CLOCK}
  logconfig =allall\ntinker panic 0`;

const group = await makeGroup("tc");
for (const folder of Object.values(group)) folder.put("symmetric", "1 MD5 control-secret");
const random = new Random(9);
const randomBytes = (length) => random.bytes(length);
const COOKIE_KEYS = keysOf(newChain(86400, 0, randomBytes));

async function startAlice(extra = "") {
  const world = new World();
  world.addServer(SERVER);
  const daemon = await startHost(world, ALICE, group.alice, `${EVERYTHING}\n${extra}`);
  loadCookieKeys(daemon.responder, COOKIE_KEYS, new Uint8Array(16));
  world.run(20);
  return { world, daemon };
}

/** One packet of each shape that Bob sends in some minutes, in one kind of association. */
async function overhear(line) {
  const { world } = await startAlice();
  const shapes = new Map();
  world.taps.push(({ bytes, from }) => {
    if (from.address === BOB) shapes.set(`${bytes[0] & 7} ${bytes.length}`, bytes);
  });
  await startHost(world, BOB, group.bob, `${KEYS}${UPSTREAM}\n${line} minpoll 4`);
  world.run(200);
  return [...shapes.values()];
}

async function collectSamples() {
  const { world, daemon } = await startAlice();
  const operator = new Operator(world, daemon);
  const keys = { clientToServer: randomBytes(32), serverToClient: randomBytes(32) };
  const nts = new NtsSession(keys, [makeCookie(daemon.responder, keys)], randomBytes);
  const samples = [
    nts.seal(request()),
    request({ origin: 2n, receive: 4n }),
    request({ mode: Mode.server, stratum: 1 }),
    concatenate(request({ mode: Mode.active }), [0, 0, 0, 0]),
    ...Object.values(Opcode).map((opcode) => operator.request(opcode)),
    ...["peerSummary", "systemInfo", "loopInfo"].map((name) => operator.privateRequest(name)),
  ];
  for (const line of [`server ${ALICE}`, `peer ${ALICE}`, `broadcast ${BROADCAST}`]) {
    for (const options of ["", "key 1", "autokey"]) {
      samples.push(...await overhear(`${line} ${options}`));
    }
  }
  return samples;
}

/** Mends the MAC of a time packet, so that its damage reaches what lies behind that check. */
function resealed(bytes, path) {
  const { mac } = (bytes[0] & 7) < Mode.control && decodeTrailer(bytes) || {};
  if (!mac) return bytes;
  const covered = bytes.subarray(0, mac.offset);
  return mac.keyId > 65535
    ? new AutokeySession("md5", path).seal(covered, [], mac.keyId, 0)
    : concatenate(covered, [0, 0, 0, 1], CONTROL_KEY.mac(covered));
}

const PACKETS = mutated(await collectSamples());
const sendings = (senders) =>
  fc.array(
    fc.record({
      bytes: PACKETS,
      address: senders,
      port: fc.constantFrom(123, 123, 50000),
      to: fc.constantFrom(ALICE, ALICE, ALICE, BROADCAST, "224.0.1.1"),
      reseal: fc.boolean(),
      answer: fc.boolean(),
      pause: fc.constantFrom(0.01, 0.01, 1, 20),
    }),
    { maxLength: 100, size: "max" },
  );

function assertSound(daemon) {
  assert.equal(daemon.failure, undefined);
  assert(daemon.timekeeper.sources.size <= MAX_CLOCK);
  assert(Number.isFinite(daemon.error() + daemon.system.rootDispersion));
}

fuzz(
  "no sequence of packets ends the daemon, or fills its log or its list of sources",
  fc.tuple(
    fc.constantFrom("", "disable auth"),
    sendings(
      fc.oneof(fc.constantFrom(SERVER, PEER, BOB), fc.nat(20).map((i) => `203.0.113.${i}`)),
    ),
  ),
  async ([extra, list]) => {
    const { world, daemon } = await startAlice(extra);
    const lastSent = new Map();
    world.taps.push(({ bytes, to }) => lastSent.set(to.address, decodeHeader(bytes)?.transmit));
    const [lines, settings] = [daemon.logged.length, daemon.config.lines.length];
    for (const { address, port, to, reseal, answer, pause, ...packet } of list) {
      let bytes = packet.bytes.slice();
      if (answer && bytes.length >= 48) viewOf(bytes).setBigUint64(24, lastSent.get(address) ?? 0n);
      if (reseal) bytes = resealed(bytes, { source: address, destination: to });
      daemon.host.hear({ bytes, from: { address, port }, to: { address: to, port: 123 } });
      world.run(pause);
      assertSound(daemon);
    }
    assert.equal(daemon.config.lines.length, settings);
    assert(daemon.logged.length - lines < 60, daemon.logged.join("\n"));
  },
  0.05,
);

const byte = fc.noBias(fc.integer({ min: -128, max: 127 }));
const error = fc.oneof(
  fc.constant(0),
  fc.constantFrom(-1, 1).chain((sign) =>
    fc.integer({ min: -20, max: 31 }).map((n) => sign * 2 ** n)
  ),
);
const LIES = fc.record({
  leap: fc.constantFrom(0, 0, 1, 2, 3),
  stratum: fc.constantFrom(1, 1, 2, 0, 15, 255),
  poll: byte,
  precision: fc.oneof(fc.constant(-20), byte),
  rootDelay: fc.constantFrom(0, 0, 1, 65535),
  rootDispersion: fc.constantFrom(0, 0, 1, 65535),
  referenceId: fc.constantFrom(0, 0x52415445, 0xc0000201),
  offset: error,
  turnaround: error,
  times: fc.integer({ min: 1, max: 12 }),
});

fuzz(
  "whatever its only server says, the daemon runs on and does not hasten its polls",
  fc.array(LIES, { minLength: 1, maxLength: 12 }),
  async (lies) => {
    const world = new World();
    const script = lies.flatMap((lie) => Array(lie.times).fill(lie));
    const server = world.addServer(SERVER, {
      header() {
        const { offset, turnaround, ...fields } = script[server.requests % script.length];
        const receive = add(world.now(), offset);
        return { ...fields, referenceTime: receive, receive, transmit: add(receive, turnaround) };
      },
    });
    const daemon = await world.addDaemon(ALICE, `${UPSTREAM}\ntinker panic 0 stepout 30`);
    world.run(1000, () => assertSound(daemon), 50);
    assert(server.requests <= 500, `${server.requests}`);
    assert(decodeHeader(world.ask(encodeHeader({ version: 4, mode: Mode.client }), ALICE)[0]));
  },
  0.05,
);

const EXAMPLE = Deno.readTextFileSync(`${ROOT}/ntp.conf.example`);

for (const [name, text] of [["no configuration", ""], ["ntp.conf.example", EXAMPLE]]) {
  fuzz(
    `with ${name}, a stranger gets no more than it sent, and leaves no trace`,
    sendings(fc.constant(STRANGER)),
    async (list) => {
      const world = new World();
      const daemon = await world.addDaemon(ALICE, text);
      world.run(1);
      const [lines, sources] = [daemon.logged.length, daemon.timekeeper.sources.size];
      for (const { bytes, address, port, to } of list) {
        const replies = world.ask(bytes, to, { address, port });
        assert(replies.length <= 1 && replies.every(({ length }) => length <= bytes.length));
      }
      assert.deepEqual([daemon.logged.length, daemon.timekeeper.sources.size], [lines, sources]);
    },
    0.05,
  );
}
