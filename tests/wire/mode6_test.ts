import assert from "node:assert/strict";
import fc from "fast-check";
import { symmetricKey } from "../../src/keys/key_ring.ts";
import { decodeControl, encodeControl, encodeResponse, Reassembly } from "../../src/wire/mode6.ts";
import {
  decodeVariables,
  encodeVariables,
  formatTimestamp,
  parseTimestamp,
  quote,
} from "../../src/wire/mode6_data.ts";
import { fuzz, mutated } from "../support/fuzz.ts";
import { SHARED, testWith } from "../support/needs.ts";

const bytes = (text) => new TextEncoder().encode(text);
const KEY = symmetricKey({ id: 1, algorithm: "md5", secret: bytes("md5-test-secret") });

Deno.test("a MAC starts on a multiple of eight bytes, and zero padding is no MAC", () => {
  for (const [length, at] of [[0, 16], [4, 16], [5, 24], [468, 480]]) {
    const packet = encodeControl({ version: 2, opcode: 8, data: new Uint8Array(length) }, KEY);
    const { mac } = decodeControl(packet);
    assert.equal(mac.covered.length, at);
    assert(KEY.verify(mac.covered, mac.digest));
  }
  const padded = new Uint8Array(576);
  padded.set(encodeControl({ version: 2, opcode: 2 }));
  assert.equal(decodeControl(padded).mac, undefined);
});

Deno.test("variables are split at commas outside quotes", () => {
  assert.deepEqual(decodeVariables(bytes('a=1, b="x, y=z",\r\nc, d=,e= 1 2\r\n\0\0')), [
    ["a", "1"],
    ["b", '"x, y=z"'],
    ["c"],
    ["d", ""],
    ["e", "1 2"],
  ]);
});

Deno.test("a fragment that overlaps another, or lies past the end, is ignored", () => {
  const reassembly = new Reassembly();
  const add = (offset, text, more) => reassembly.add({ offset, more, data: bytes(text) });
  assert.equal(add(4, "efgh", false), undefined);
  assert.equal(add(8, "late", true), undefined);
  assert.equal(add(2, "XXXX", true), undefined);
  assert.equal(add(0, "no", false), undefined);
  assert.deepEqual(add(0, "abcd", true), bytes("abcdefgh"));
});

testWith(["shared"], "ntpd's own packets are encoded again to the same bytes", () => {
  const packets = Deno.readTextFileSync(`${SHARED}/reference/control/ntpq.jsonl`).trim().split("\n")
    .map(JSON.parse).filter(({ name }) => !/wrong-password|not-controlkey/.test(name))
    .flatMap(({ packets }) => packets.map(({ hex }) => Uint8Array.fromHex(hex)));
  assert(packets.length > 50);
  for (const packet of packets) {
    const message = decodeControl(packet);
    assert.deepEqual(encodeControl(message, message.mac && KEY), packet);
  }
});

fuzz(
  "a response comes together from its fragments in any order",
  fc.tuple(fc.uint8Array({ maxLength: 3000, size: "max" }), fc.array(fc.nat())),
  ([data, order]) => {
    const fragments = encodeResponse({ version: 2, opcode: 2, data }).map(decodeControl);
    const reassembly = new Reassembly();
    const shuffled = [...order.map((i) => fragments[i % fragments.length]), ...fragments];
    assert.deepEqual(shuffled.map((fragment) => reassembly.add(fragment)).find(Boolean), data);
  },
);

fuzz(
  "damaged control packets are read within their bounds",
  fc.array(
    mutated(encodeResponse({ version: 2, opcode: 2, data: bytes('a="b",c'.repeat(99)) }, KEY)),
  ),
  (packets) => {
    const reassembly = new Reassembly();
    for (const message of packets.map(decodeControl).filter(Boolean)) {
      assert(decodeVariables(message.data).every(([name]) => /^[^,=]+$/.test(name)));
      assert((reassembly.add(message)?.length ?? 0) < 2 ** 17);
    }
  },
);

fuzz(
  "quoted text cannot end its variable, and timestamps survive",
  fc.tuple(fc.string({ unit: "binary" }), fc.bigInt(0n, 2n ** 64n - 1n)),
  ([text, time]) => {
    const variables = [["a", quote(text)], ["b", formatTimestamp(time)]];
    assert.deepEqual(decodeVariables(encodeVariables(variables)), variables);
    assert.equal(parseTimestamp(variables[1][1]), time);
  },
);
