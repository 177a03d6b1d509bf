import assert from "node:assert/strict";
import { fromUnix } from "../../src/base/time.ts";
import { OnWire } from "../../src/sync/on_wire.ts";

Deno.test("xleave goes back to basic mode with a peer that reads no other", () => {
  const wire = new OnWire(true);
  const at = (elapsed) => ({ time: fromUnix(1.8e9 + elapsed), elapsed });
  const readable = [];
  for (let time = 0, theirs; time < 160; time += 8) {
    const ours = wire.symmetric(at(time), at(time).time);
    readable.push(ours.origin === theirs?.transmit);
    theirs = { origin: ours.transmit, receive: at(time + 1).time, transmit: at(time + 4).time };
    assert.equal(wire.test(theirs), 0);
    assert(wire.accept(theirs, at(time + 5)).trip);
  }
  assert(readable.slice(2, 6).every((read) => !read), "it tries first");
  assert(readable.slice(6).every(Boolean));
});
