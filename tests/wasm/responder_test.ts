import assert from "node:assert/strict";
import fc from "fast-check";
import { Restrict } from "../../src/wasm/access_list.ts";
import { inNetwork, prefixMask } from "../../src/base/address.ts";
import { Responder } from "../../src/wasm/responder.ts";
import { add, difference, fromUnix } from "../../src/base/time.ts";
import { decodeHeader, decodeTrailer, Mode, referenceText } from "../../src/wire/packet.ts";
import { request } from "../support/client.ts";
import { fuzz, mutated } from "../support/fuzz.ts";

const START = fromUnix(1.8e9);
const RATE = { average: 8, burst: 8, guard: 0.5, kissInterval: 2 };

function rule(address, mask, flags, ntpPort = false) {
  return { address, mask, flags, ntpPort, peerLimit: -1, fromSource: false };
}

function setUp({ flags = 0, mru, hosts = 0 } = {}) {
  const responder = new Responder(new Uint8Array(16).fill(7));
  responder.setHeader({
    leap: 0,
    stratum: 2,
    precision: -20,
    rootDelay: 0.01,
    rootDispersion: 0.001,
    dispersionRate: 15e-6,
    referenceId: 1,
    referenceTime: START,
    kissPoll: 3,
  });
  responder.access.set(rule("0.0.0.0", "0.0.0.0", flags));
  const limits = { maxDepth: 100, minDepth: 10, maxAge: 64, minAge: 0, certainAge: 0, ...mru };
  responder.clients.configure(limits, RATE, { hosts, period: 3600 });
  const send = (time, packet = request(), address = "192.0.2.1", port = 5000) => {
    const answer = responder.answer(
      packet,
      { address, port },
      add(START, time),
      add(START, time + 1e-5),
    );
    return answer.kind === "reply" ? decodeHeader(answer.bytes) : answer.kind;
  };
  return { responder, send };
}

const fate = (reply) =>
  reply.stratum === undefined ? reply : reply.stratum ? "time" : referenceText(reply.referenceId);

Deno.test("versions 1 to 4 are answered in kind, with a bound that grows", () => {
  const { send } = setUp();
  for (const version of [1, 2, 3, 4]) {
    const reply = send(1000, request({ version, poll: 7, transmit: 99n }));
    assert.deepEqual([reply.version, reply.mode, reply.poll, reply.origin], [
      version,
      Mode.server,
      7,
      99n,
    ]);
    assert(Math.abs(difference(reply.transmit, reply.receive) - 1e-5) < 1e-9);
    assert(reply.rootDispersion >= 0.016 && reply.rootDispersion < 0.01602);
  }
  assert.equal(send(0, request({ version: 1, mode: 0 })).mode, Mode.server);
  for (
    const bad of [
      request({ version: 0 }),
      request({ version: 5 }),
      request({ mode: 0 }),
      request().slice(0, 44),
    ]
  ) {
    assert.equal(send(0, bad), "drop");
  }
  assert.equal(send(0, request({ mode: Mode.server })), "handUp");
});

Deno.test("a software clock's offset and frequency are in both timestamps", () => {
  const { responder, send } = setUp();
  responder.setClock({ system: START, served: add(START, -5), rate: 1e-4 });
  assert(Math.abs(difference(send(100).receive, START) - 95.01) < 1e-9);
});

Deno.test("each restriction stops what it names", () => {
  const packets = [request(), request({ version: 3 }), request({ mode: Mode.control })];
  const expected = {
    ignore: ["drop", "drop", "drop"],
    noserve: ["drop", "drop", "handUp"],
    notrust: ["drop", "drop", "handUp"],
    version: ["time", "drop", "handUp"],
    noquery: ["time", "time", "drop"],
  };
  for (const [flag, fates] of Object.entries(expected)) {
    const { send } = setUp({ flags: Restrict[flag] });
    assert.deepEqual(packets.map((packet) => fate(send(0, packet))), fates, flag);
  }
  const { send } = setUp({ flags: Restrict.flake });
  const lost = Array.from({ length: 2000 }, (_, i) => send(i)).filter((reply) => reply === "drop");
  assert(lost.length > 140 && lost.length < 260);
});

Deno.test("a rule for port 123 outranks its twin, and families do not mix", () => {
  const { responder: { access } } = setUp();
  access.set(rule("::", "::", Restrict.ignore));
  access.set(rule("192.0.2.0", "255.255.255.0", Restrict.noquery));
  access.set(rule("192.0.2.0", "255.255.255.0", Restrict.nopeer, true));
  const flags = (address, port) => access.flagsFor({ address, port });
  assert.deepEqual(
    [
      flags("192.0.2.9", 123),
      flags("192.0.2.9", 124),
      flags("10.0.0.1", 1),
      flags("2001:db8::1", 1),
    ],
    [Restrict.nopeer, Restrict.noquery, 0, Restrict.ignore],
  );
});

const someAddress = fc.array(fc.constantFrom(0, 1, 128, 255), { minLength: 4, maxLength: 4 }).map((
  octets,
) => octets.join("."));

fuzz(
  "the longest prefix wins, as rules come and go",
  fc.tuple(
    fc.array(fc.tuple(someAddress, fc.nat(32), fc.boolean()), { maxLength: 40 }),
    someAddress,
  ),
  ([edits, address]) => {
    const { access } = new Responder(new Uint8Array(16));
    const covering = new Map();
    for (const [index, [network, length, keep]] of edits.entries()) {
      const mask = prefixMask(4, length);
      if (keep) access.set(rule(network, mask, index + 1));
      else access.remove(rule(network, mask));
      if (inNetwork(address, network, mask)) covering.set(length, keep ? index + 1 : 0);
    }
    const best = [...covering].filter(([, flags]) => flags).sort(([a], [b]) => b - a)[0];
    assert.equal(access.flagsFor({ address, port: 1 }), best?.[1] ?? 0);
  },
  0.2,
);

Deno.test("a burst passes; a hasty client gets a kiss, then silence, then time again", () => {
  const { send } = setUp({ flags: Restrict.limited | Restrict.kod });
  const fates = (times) => times.map((time) => fate(send(time)));
  assert.deepEqual(fates([0, 2, 4, 6, 8, 10, 12, 14]), Array(8).fill("time"));
  assert.deepEqual(fates([14.1, 14.2, 14.3]), ["RATE", "drop", "drop"]);
  assert.equal(fate(send(14.3, request(), "192.0.2.2")), "time");
  const steady = fates(Array.from({ length: 800 }, (_, i) => 100 + i));
  assert(Math.abs(steady.filter((each) => each === "time").length - 108) <= 1);
  const kiss = send(899.1, request({ transmit: 5n }));
  assert(kiss === "drop" || kiss.transmit === 5n);
  assert.equal(fate(send(1000)), "time");
});

Deno.test("a kiss carries none of our time, and needs kod", () => {
  const { send } = setUp({ flags: Restrict.limited | Restrict.kod });
  send(0);
  const { leap, origin, receive, transmit, poll } = send(0, request({ transmit: 5n }));
  assert.deepEqual([leap, origin, receive, transmit, poll], [3, 5n, 5n, 5n, 3]);
  const quiet = setUp({ flags: Restrict.limited });
  assert.deepEqual([fate(quiet.send(0)), quiet.send(0)], ["time", "drop"]);
});

Deno.test("clientlimit serves the first hosts of a network, until one falls silent", () => {
  const { send } = setUp({ flags: Restrict.limited, hosts: 2 });
  const fates = (time, ...hosts) => hosts.map((host) => fate(send(time, request(), host)));
  assert.deepEqual(fates(0, "192.0.2.1", "192.0.2.2", "192.0.2.3", "192.0.3.1"), [
    "time",
    "time",
    "drop",
    "time",
  ]);
  assert.deepEqual(fates(3600, "192.0.2.3", "192.0.2.1"), ["drop", "time"]);
  assert.deepEqual(fates(7200, "192.0.2.3", "192.0.2.2", "192.0.2.1"), ["time", "drop", "time"]);
});

fuzz(
  "a full MRU list holds the most recent senders, in order",
  fc.array(fc.nat(30), { maxLength: 200, size: "max" }),
  (hosts) => {
    const { responder: { clients }, send } = setUp({ mru: { maxDepth: 12 } });
    hosts.forEach((host, index) => send(index * 0.01, request(), `2001:db8::${host + 1}`));
    const expected = [...new Set(hosts.toReversed())].slice(0, 12).map((host) =>
      `2001:db8::${host + 1}`
    );
    assert.deepEqual([...clients.newestFirst()].map(({ address }) => address), expected);
    assert.deepEqual(
      [...clients.oldestFirst(expected[2])].map(({ address }) => address),
      expected.slice(0, expected[2] ? 2 : 12).reverse(),
    );
    assert.equal(clients.length, expected.length);
  },
  0.2,
);

Deno.test("past mindepth, an entry older than maxage is reused before the list grows", () => {
  const { responder, send } = setUp();
  for (let host = 0; host < 50; host++) send(host * 100, request(), `192.0.2.${host}`);
  assert.equal(responder.clients.length, 10);
});

Deno.test("an interleaved client is told the last reply's departure, once", () => {
  const { send } = setUp();
  const follow = (reply) => request({ origin: reply.receive, receive: 7n, transmit: 8n });
  const first = send(1, follow(send(0)));
  assert.equal(first.origin, 8n);
  const second = send(2, follow(first));
  assert.deepEqual([second.origin, second.transmit], [7n, first.transmit]);
  assert.equal(send(3, follow(first)).origin, 8n);
  assert.equal(send(4, request({ origin: second.transmit, receive: 7n, transmit: 8n })).origin, 8n);
});

const withTrailer = (...bytes) => Uint8Array.of(...request(), ...bytes);
const field = (type, length) => [type >> 8, type & 255, 0, length, ...Array(length - 4).fill(1)];
const target = setUp().responder;

fuzz(
  "no packet traps the responder, or draws a longer reply",
  mutated([
    request(),
    withTrailer(0, 0, 0, 1, ...Array(20).fill(2)),
    withTrailer(...field(0x2005, 28), 0, 1, 0, 0, ...Array(16).fill(2)),
    withTrailer(...field(0x104, 36), ...field(0x204, 104), ...field(0x404, 40)),
  ]),
  (packet) => {
    const answer = target.answer(packet, { address: "192.0.2.1", port: 9 }, START);
    const trailer = decodeTrailer(packet);
    if (answer.kind !== "reply") return;
    assert(answer.bytes.length <= packet.length);
    assert(trailer || answer.bytes.length > 48, "time was given for a malformed packet");
  },
  5,
);
