import assert from "node:assert/strict";
import { combine } from "../../../src/sync/discipline/combine.ts";
import { DelayFloor } from "../../../src/sync/discipline/delay_floor.ts";
import { DriftDetector } from "../../../src/sync/discipline/drift_detector.ts";
import { PollAdjust } from "../../../src/sync/discipline/poll_adjust.ts";
import { Random } from "../../sim/random.ts";

const source = (offset, bound, wander = 0) => ({ offset, bound, wander, variance: 1e-10 });

Deno.test("a near source is not outweighed by far ones whose bounds explain the gap", () => {
  const far = Array(6).fill(source(4e-3, 10e-3));
  assert(combine([source(0, 1e-3), ...far]).offset < 5e-6);
});

Deno.test("a source that stands apart counts only if the others wander as far", () => {
  const withWander = (wander) =>
    combine([0, 0, 6e-3].map((offset) => source(offset, 10e-3, wander))).offset;
  assert(withWander(0) < 20e-6);
  assert(withWander(2e-3) > 1.9e-3);
});

Deno.test("one short delay does not lower the floor, and two do", () => {
  const [floor, random] = [new DelayFloor(), new Random(3)];
  let time = 0;
  const add = (base) =>
    floor.add({ time: time += 64, delay: base + 1e-4 * random.exponential() }, 0, 0);
  for (let i = 0; i < 40; i++) add(0.02);
  assert.equal(add(0.005), false);
  assert(floor.value > 0.019);
  assert.equal(add(0.005), true);
  assert(floor.value < 0.006 && floor.usualExcess < 1e-3);
});

Deno.test("innovations of one sign are taken for a frequency error, and noise is not", () => {
  const expected = { offset: 0, variance: 1e-6, interval: 100 };
  const firstDrift = (offsetAt) => {
    const detector = new DriftDetector();
    for (let i = 0; i < 200; i++) {
      const drift = detector.add({ offset: offsetAt(i), halfWidth: 0, noise: 0 }, expected);
      if (drift) return drift;
    }
  };
  assert(Math.abs(firstDrift(() => 1e-3) - 10e-6) < 1e-9);
  assert.equal(firstDrift((i) => i % 2 ? 2e-3 : -2e-3), undefined);
});

Deno.test("outliers shorten the poll, which then returns in stages", () => {
  const polling = new PollAdjust({ minPoll: 6, maxPoll: 10 }, 0);
  const after = (outlier) => (polling.update(1e4, 2 ** polling.poll, outlier), polling.poll);
  for (let i = 0; i < 50; i++) after(false);
  assert.deepEqual([true, false, false].map(after), [6, 8, 10]);
  assert.deepEqual([true, true, true, false, false].map(after), [6, 6, 6, 8, 10]);
});
