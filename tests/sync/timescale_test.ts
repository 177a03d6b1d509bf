import assert from "node:assert/strict";
import { add, fromUnix } from "../../src/base/time.ts";
import { Timescale } from "../../src/sync/timescale.ts";

Deno.test("a moment between two measurements is within its error, wherever a slew began", () => {
  const [start, rate] = [fromUnix(1.8e9), 0.01];
  for (const begun of [0.1, 0.5, 0.9]) {
    const slewedAt = (steered) => Math.max(steered - begun, 0) * rate / (1 + rate);
    const timescale = new Timescale(start, 0);
    timescale.extend(1, 1 - slewedAt(1), rate);
    for (let steered = 0; steered < 1.5; steered += 0.05) {
      const time = add(start, steered);
      const error = Math.abs(timescale.at(time).slewed - slewedAt(steered));
      assert(error <= timescale.errorAt(time) + 1e-9, `at ${steered} s`);
    }
    assert.equal(timescale.errorAt(add(start, 1.2)), 0);
  }
});
