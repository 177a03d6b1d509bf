// The responder's side of NTS and the client's, against each other and against made-up packets.

import assert from "node:assert/strict";
import fc from "fast-check";
import { loadCookieKeys, makeCookie, ntsCounters } from "../../src/nts/cookies.ts";
import { advance, keysOf } from "../../src/nts/key_chain.ts";
import { Session } from "../../src/nts/session.ts";
import { sivOpen, sivSeal } from "../../src/nts/siv.ts";
import { Responder } from "../../src/wasm/responder.ts";
import { decodeHeader, encodeHeader, referenceText } from "../../src/wire/packet.ts";
import { Random } from "../sim/random.ts";
import { fuzz, mutated } from "../support/fuzz.ts";

const generator = new Random(1);
const random = (length) => generator.bytes(length);
const KEYS = { clientToServer: random(32), serverToClient: random(32) };
const CHAIN = { period: 3600, first: 0, secret: new Uint8Array(32) };
const HEADER = encodeHeader({ version: 4, mode: 3, transmit: 7n });

function serverAt(hours = 0) {
  const responder = new Responder(random(16));
  loadCookieKeys(responder, keysOf(advance(CHAIN, (10 + hours) * 3600)), random(16));
  return responder;
}

const server = serverAt();
const ask = (packet, to = server) => to.answer(packet, { address: "192.0.2.1", port: 5 }, 9n).bytes;
const open = (count = 8, from = server) =>
  new Session(KEYS, Array.from({ length: count }, () => makeCookie(from, KEYS)), random);

const join = (...parts) => Uint8Array.from(parts.flatMap((part) => [...part]));
const word = (value) => [value >> 8, value & 255];
const field = (type, body) => join(word(type), word(body.length + 4), body);
const ID = field(0x104, random(32));
const COOKIE = field(0x204, makeCookie(server, KEYS));
const PLACEHOLDER = field(0x304, new Uint8Array(92));

function sealed(covered, { key = KEYS.clientToServer, nonce = 16, padding = 0, hidden = [] } = {}) {
  const value = random(nonce);
  const text = sivSeal(key, [covered, value], join(hidden));
  const pad = (length) => new Uint8Array(-length & 3);
  const body = [word(nonce), word(text.length), value, pad(nonce), text, pad(text.length)];
  return join(covered, field(0x404, join(...body, new Uint8Array(padding))));
}

/** The number of cookies in the reply, "nak" or "drop". */
function outcome(request, to) {
  const reply = ask(request, to);
  if (!reply) return "drop";
  assert(reply.length <= request.length, "the reply is larger than the request");
  if (referenceText(decodeHeader(reply).referenceId) === "NTSN") return "nak";
  const at = 48 + reply[50] * 256 + reply[51];
  const associated = [reply.subarray(0, at), reply.subarray(at + 8, at + 24)];
  return sivOpen(KEYS.serverToClient, associated, reply.subarray(at + 24)).length / 96;
}

Deno.test("a client that has lost replies gets back to eight cookies, and uses none twice", () => {
  const [session, seen] = [open(), new Set()];
  const request = () => {
    const packet = session.seal(HEADER);
    const cookie = packet.subarray(88, 180).toHex();
    assert(!seen.has(cookie));
    seen.add(cookie);
    return packet;
  };
  for (let round = 0; round < 64; round++) {
    for (let lost = 0; lost < round % 8; lost++) request();
    const packet = request();
    const reply = ask(packet);
    assert.equal(reply.length, packet.length);
    assert.equal(session.verify(reply), "authentic");
    assert.equal(session.cookiesLeft, 8);
  }
});

Deno.test("a reply counts once, for its own request, and not with any bit changed or cut", () => {
  const session = open();
  const earlier = ask(session.seal(HEADER));
  const request = session.seal(HEADER);
  const reply = ask(request);
  for (let at = 0; at < reply.length; at++) {
    assert.equal(session.verify(reply.with(at, reply[at] ^ (1 << at % 8))), "failed", `byte ${at}`);
    assert.equal(session.verify(reply.subarray(0, at)), "failed");
  }
  assert.equal(session.verify(earlier), "failed");
  assert.equal(session.verify(request), "failed");
  assert.equal(session.cookiesLeft, 6);
  assert.equal(session.verify(join(reply, COOKIE)), "authentic");
  assert.equal(session.verify(reply), "failed");
});

Deno.test("a client takes only encrypted cookies, and a NAK only for its own request", () => {
  const session = open(2);
  const stale = ask(session.seal(HEADER), serverAt(50));
  const request = session.seal(HEADER);
  assert.equal(session.verify(stale), "failed");
  assert.equal(session.verify(ask(request, serverAt(50))), "nak");
  const reply = sealed(join(request.subarray(0, 84), COOKIE), { key: KEYS.serverToClient });
  assert.equal(session.verify(join(reply, COOKIE)), "authentic");
  assert.equal(session.cookiesLeft, 0);
});

Deno.test("long cookies make a client ask for fewer, so that no request is fragmented", () => {
  const request = new Session(KEYS, [random(400)], random).seal(HEADER);
  assert.equal(request.length, 48 + 36 + 2 * 404 + 40);
});

Deno.test("a server answers each kind of request as RFC 8915 section 5.7 says", () => {
  const request = (fields, options) => sealed(join(HEADER, ...fields), options);
  const many = (count) => Array(count).fill(PLACEHOLDER);
  const CASES = [
    [1, request([ID, COOKIE])],
    [2, request([field(0x7777, random(12)), PLACEHOLDER, COOKIE, field(0x104, random(200))])],
    [8, request([ID, COOKIE, ...many(30)])],
    [3, request([ID, COOKIE, PLACEHOLDER], { hidden: join(field(1, []), PLACEHOLDER) })],
    [1, request([ID, COOKIE, field(0x304, random(12)), field(0x304, random(96))])],
    [1, join(request([ID, COOKIE]), ...many(3))],
    [1, request([ID, COOKIE], { nonce: 3, padding: 12 })],
    [1, request([ID, COOKIE], { nonce: 33, hidden: [1, 2, 3] })],
    ["drop", request([ID, COOKIE], { nonce: 12 })],
    ["drop", request([ID, COOKIE], { nonce: 4, hidden: PLACEHOLDER })],
    ["drop", request([ID, COOKIE], { nonce: 0, padding: 16 })],
    ["drop", request([ID])],
    ["drop", request([COOKIE])],
    ["drop", request([ID, ID, COOKIE])],
    ["drop", request([ID, COOKIE, COOKIE])],
    ["drop", request([field(0x104, random(28)), COOKIE])],
    ["nak", request([ID, COOKIE], { key: KEYS.serverToClient })],
    ["nak", request([ID, field(0x204, random(4))])],
    ["nak", request([ID, field(0x204, join(COOKIE.subarray(4), random(4)))])],
    ...[4, 8, 16, 40, 95].map((at) => ["nak", request([ID, COOKIE.with(at, COOKIE[at] ^ 1)])]),
  ];
  for (const [index, [wanted, packet]] of CASES.entries()) {
    assert.equal(outcome(packet), wanted, `case ${index}`);
  }
  // A server with NTS off has no keys at all, which crashed NTPsec (CVE-2023-4012).
  assert.equal(outcome(request([ID, COOKIE]), new Responder(random(16))), "nak");
});

Deno.test("a unique identifier comes back without NTS too", () => {
  const other = field(0x7777, random(28));
  for (const fields of [[ID], [other, ID], [ID, other]]) {
    const reply = ask(join(HEADER, ...fields));
    assert.deepEqual([decodeHeader(reply).origin, reply.subarray(48)], [7n, ID]);
    assert.notEqual(referenceText(decodeHeader(reply).referenceId), "NTSN");
  }
  assert.equal(ask(join(HEADER, other)).length, 48);
});

Deno.test("replies that are prepared together are sealed each with its own keys", () => {
  const { exports, bytes } = server.core;
  const clients = Array.from({ length: 64 }, (_, slot) => {
    const keys = { clientToServer: random(32), serverToClient: random(32) };
    const cookies = Array.from({ length: 1 + slot % 8 }, () => makeCookie(server, keys));
    return new Session(keys, cookies, random);
  });
  const lengths = clients.map((session, slot) => {
    const request = session.seal(HEADER);
    bytes.set(request, exports.packetOf(slot));
    return exports.answer(slot, request.length, 1n, BigInt(slot), 5, 0, 9n, true);
  });
  for (const [slot, session] of clients.entries()) {
    exports.finishReply(slot, 10n);
    const at = exports.packetOf(slot);
    assert.equal(session.verify(bytes.slice(at, at + lengths[slot])), "authentic");
  }
});

Deno.test("a cookie is good from one period early to ten late, and is counted by its age", () => {
  const CASES = { 0: "", 1: "", 2: "_old", 3: "_old2", 11: "_older", 12: "_too_old" };
  for (const [hours, counter] of Object.entries(CASES)) {
    const [session, later] = [open(1, serverAt(1)), serverAt(Number(hours))];
    const verdict = session.verify(ask(session.seal(HEADER), later));
    assert.equal(verdict, counter === "_too_old" ? "nak" : "authentic");
    assert.equal(ntsCounters(later)[`cookie_decode${counter}`], 1);
    if (verdict === "nak") continue;
    assert.equal(session.verify(ask(session.seal(HEADER), serverAt(+hours + 10))), "authentic");
  }
});

Deno.test("a cookie has the layout that servers of other releases expect", () => {
  const [{ id, key }] = keysOf(CHAIN);
  const cookie = makeCookie(server, KEYS);
  assert.equal(new DataView(cookie.buffer).getUint32(0), id);
  assert.deepEqual(
    sivOpen(key, [cookie.subarray(0, 12)], cookie.subarray(12)),
    join(KEYS.clientToServer, KEYS.serverToClient),
  );
});

const REQUESTS = [
  sealed(join(HEADER, ID, COOKIE)),
  sealed(join(HEADER, COOKIE, PLACEHOLDER, ID), { hidden: PLACEHOLDER }),
];

fuzz("NTS requests", mutated(REQUESTS), (packet) => {
  const before = ntsCounters(server).server_recv_good;
  assert((ask(packet)?.length ?? 0) <= packet.length);
  const intact = REQUESTS.some((good) => good.every((byte, at) => packet[at] === byte));
  assert(intact || ntsCounters(server).server_recv_good === before);
});

const SEALING = fc.record({
  nonce: fc.nat(40),
  padding: fc.constantFrom(0, 4, 16),
  hidden: mutated([join(PLACEHOLDER, COOKIE, COOKIE)]),
});

fuzz(
  "NTS requests of a client that has keys",
  fc.tuple(mutated([join(ID, COOKIE, PLACEHOLDER), join(ID, COOKIE)]), SEALING),
  ([fields, options]) => {
    const request = sealed(join(HEADER, fields), options);
    assert((ask(request)?.length ?? 0) <= request.length);
    assert.equal(outcome(REQUESTS[0]), 1);
  },
);

fuzz("NTS replies", fc.tuple(mutated([REQUESTS[1]]), SEALING), ([noise, options]) => {
  const session = open(1);
  const start = session.seal(HEADER).subarray(0, 84);
  assert.notEqual(session.verify(join(start, noise.subarray(276))), "authentic");
  session.verify(sealed(start, { ...options, key: KEYS.serverToClient }));
  while (session.cookiesLeft > 0) assert(session.seal(HEADER).length <= 1232);
});
