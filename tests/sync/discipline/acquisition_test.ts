import assert from "node:assert/strict";
import { Estimator } from "../../../src/sync/discipline/estimator.ts";
import { defaultDisciplineSettings, defaultSourceOptions } from "../../../src/sync/settings.ts";
import { Source } from "../../../src/sync/source.ts";
import { Random } from "../../sim/random.ts";

function rig(frequency, stored) {
  const estimator = new Estimator(defaultDisciplineSettings(), 0, stored);
  const source = new Source(1, "server", "", defaultSourceOptions(), true, 0);
  const random = new Random(7);
  source.reach = 1;
  const observe = (time) => {
    const [out, back] = [0, 1].map(() => 0.01 + 1e-3 * random.exponential());
    const delay = (out + back) * (1 + estimator.frequency) / (1 + frequency);
    const offset = frequency * time + (out - back) / 2;
    estimator.observe(source, { time, offset, delay, dispersion: 1e-6 });
  };
  const measure = (elapsed) => estimator.measure([source], { time: 0n, elapsed, slewed: 0 });
  return { estimator, observe, measure };
}

Deno.test("the frequency's error is honest from the first sample, whatever was stored", () => {
  for (const frequency of [0, 40e-6, -1944e-6, 0.02, 0.11, -0.09]) {
    for (const stored of [false, true]) {
      const { estimator, observe, measure } = rig(frequency, stored);
      for (const time of [0, 2, 4, 6, 8, 10, ...Array.from({ length: 30 }, (_, i) => 64 * ++i)]) {
        observe(time);
        measure(time);
        const error = Math.abs(estimator.frequency - frequency);
        assert(error < 3 * estimator.frequencyError, `${error} of ${frequency} at ${time} s`);
      }
      assert(estimator.frequencyError < 1e-6);
    }
  }
});

Deno.test("a frequency that keeps every source from being selected is learned without them", () => {
  const { estimator, observe } = rig(0.1, true);
  for (const time of [0, 64, 128]) observe(time);
  assert(Math.abs(estimator.frequency - 0.1) < 100e-6, `${estimator.frequency}`);
});
