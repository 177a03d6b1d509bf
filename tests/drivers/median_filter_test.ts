import assert from "node:assert/strict";
import { filterReadings } from "../../drivers/median_filter.ts";

const offsetOf = (...newest) => {
  const points = [...Array(20).fill(0), ...newest].map((offset, time) => ({ time, offset }));
  return filterReadings(points, 0, 1e-6).offset;
};

Deno.test("four newest readings that agree on another second outrank the rest", () => {
  assert.equal(offsetOf(30, 30, 30, 30), 30);
  assert.equal(offsetOf(30, 30, 30), 0);
  assert.equal(offsetOf(30, 30, 30, 30, 0), 0);
});

Deno.test("timecodes that were read late, all at once, are no jump", () => {
  assert.equal(offsetOf(-4, -3, -2, -1), 0);
});
