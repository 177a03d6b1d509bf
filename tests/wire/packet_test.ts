import assert from "node:assert/strict";
import { decodeTrailer } from "../../src/wire/packet.ts";
import { request } from "../support/client.ts";

function withFields(count) {
  const field = [1, 4, 0, 28, ...new Uint8Array(24)];
  return Uint8Array.of(...request(), ...Array(count).fill(field).flat());
}

Deno.test("a packet may have 32 extension fields, and no more", () => {
  assert.equal(decodeTrailer(withFields(32)).fields.length, 32);
  assert.equal(decodeTrailer(withFields(33)), undefined);
});
