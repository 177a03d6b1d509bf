import assert from "node:assert/strict";
import { symmetricKey } from "../../src/keys/key_ring.ts";
import { decodeKey } from "../../src/keys/key_types.ts";
import {
  decodeMode7,
  encodeError,
  encodeItems,
  encodeReply,
  encodeRequest,
  Implementation,
  REQUESTS,
} from "../../src/wire/mode7.ts";
import { KernelInfo, MonitorEntry, PeerSummary } from "../../src/wire/mode7_items.ts";
import { fuzz, mutated } from "../support/fuzz.ts";

const SUBJECT = { version: 2, implementation: 3, code: 1 };
const LAYOUTS = Object.values(REQUESTS).flatMap(({ takes, gives }) => [takes, gives]).filter(
  Boolean,
);

Deno.test("an item keeps its values, in either family", () => {
  for (const [address, localAddress] of [["192.0.2.1", "192.0.2.2"], ["2001:db8::1", "::1"]]) {
    const item = { address, localAddress, hostPoll: -3, delay: -0.5, offset: -1234.25, reach: 255 };
    assert.partialDeepStrictEqual(PeerSummary.decode(PeerSummary.encode(item)), item);
  }
});

Deno.test("a number too large for its field is sent as the nearest that fits", () => {
  const item = PeerSummary.encode({ delay: -1e9, dispersion: 1e9, offset: NaN });
  const { delay, dispersion, offset } = PeerSummary.decode(item);
  assert.deepEqual([delay, Math.round(dispersion), offset], [-32768, 65536, 0]);
});

Deno.test("the items that collectd reads have the sizes that it accepts", () => {
  assert.deepEqual([KernelInfo.size, PeerSummary.size], [60, 72]);
});

Deno.test("a program from before IPv6 gets short items, and none of IPv6", () => {
  const peers = [{ address: "2001:db8::1" }, { address: "192.0.2.1" }];
  const items = encodeItems(PeerSummary, peers, Implementation.ipv4Only);
  assert.deepEqual(items.map((item) => [item.length, PeerSummary.decode(item).address]), [[
    32,
    "192.0.2.1",
  ]]);
});

Deno.test("a long reply is split into numbered packets", () => {
  const items = Array.from({ length: 600 }, (_, count) => MonitorEntry.encode({ count }));
  const packets = encodeReply(SUBJECT, items).map(decodeMode7);
  assert.deepEqual(
    packets.map(({ sequence, more }) => [sequence, more]),
    Array.from({ length: 100 }, (_, i) => [i, i < 99]),
  );
  assert.deepEqual(packets.flatMap((packet) => packet.items), items);
});

Deno.test("a MAC is found again, after a short digest or a long one", () => {
  for (const [type, length] of [["MD5", 212], ["SHA1", 112]]) {
    const key = symmetricKey(decodeKey(7, type, "secret"));
    const packet = encodeRequest(SUBJECT, [PeerSummary.encode({})], { key, time: 99n });
    const { time, keyId, message, digest } = decodeMode7(packet).signature;
    assert.deepEqual([packet.length, time, keyId, key.verify(message, digest)], [
      length,
      99n,
      7,
      true,
    ]);
  }
});

const key = symmetricKey(decodeKey(1, "MD5", "secret"));
const SAMPLES = [
  encodeRequest(SUBJECT, [PeerSummary.encode({ address: "::1" })], { key, time: 1n }),
  ...encodeReply(SUBJECT, [PeerSummary.encode({}), PeerSummary.encode({})]),
  encodeError(SUBJECT, 4),
];

fuzz(
  "any mode 7 packet decodes within its own bytes, under any layout",
  mutated(SAMPLES),
  (bytes) => {
    const items = decodeMode7(bytes)?.items ?? [];
    assert(items.reduce((sum, item) => sum + item.length, 0) <= bytes.length);
    for (const layout of LAYOUTS) {
      assert.equal(
        layout.encode(layout.decode(items[0] ?? bytes)).length,
        layout.size,
      );
    }
  },
);
