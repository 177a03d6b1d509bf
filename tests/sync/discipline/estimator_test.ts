import assert from "node:assert/strict";
import fc from "fast-check";
import { ClassicLoop } from "../../../src/sync/discipline/classic.ts";
import { Estimator } from "../../../src/sync/discipline/estimator.ts";
import { truncate } from "../../../src/sync/discipline/truncated_normal.ts";
import { defaultDisciplineSettings, defaultSourceOptions } from "../../../src/sync/settings.ts";
import { Source } from "../../../src/sync/source.ts";
import { fuzz } from "../../support/fuzz.ts";

Deno.test("a truncated normal agrees with numerical integration, far into the tail", () => {
  for (const [centre, half] of [[0, 1], [0.5, 0.05], [-2, 1.5], [3, 8], [6, 2.5], [-20, 0.5]]) {
    const points = Array.from({ length: 20000 }, (_, i) => centre + half * ((i + 0.5) / 1e4 - 1));
    const moment = (power) =>
      points.reduce((sum, x) => sum + x ** power * Math.exp(-x * x / 2), 0) / points.length;
    const mean = moment(1) / moment(0);
    const expected = {
      mean,
      variance: moment(2) / moment(0) - mean ** 2,
      logDensity: Math.log(moment(0) / Math.sqrt(2 * Math.PI)),
    };
    for (const [name, value] of Object.entries(truncate(centre, half))) {
      assert(Math.abs(value - expected[name]) < 1e-5, `${name} of ${centre} ± ${half}: ${value}`);
    }
  }
});

const magnitude = (least, most) =>
  fc.oneof(fc.constant(0), fc.integer({ min: least * 4, max: most * 4 }).map((e) => 10 ** (e / 4)));
const hostileSample = fc.record({
  from: fc.nat(2),
  wait: magnitude(-4, 6),
  size: magnitude(-9, 9),
  sign: fc.constantFrom(-1, 1),
  delay: magnitude(-8, 1),
  dispersion: magnitude(-9, 1),
  repeats: fc.constantFrom(1, 1, 4),
});

for (const Discipline of [Estimator, ClassicLoop]) {
  fuzz(
    `${Discipline.name} stays finite on any samples`,
    fc.array(hostileSample, { maxLength: 40, size: "max" }),
    (hostile) => {
      const discipline = new Discipline(defaultDisciplineSettings(), 0, false);
      const sources = [0, 1, 2].map((id) =>
        new Source(id, "server", "", defaultSourceOptions(), true, 0)
      );
      const now = { time: 0n, elapsed: 0, slewed: 0 };
      for (const { from, wait, size, sign, delay, dispersion, repeats } of hostile) {
        for (let round = 0; round < repeats; round++) {
          const sample = { time: now.elapsed += wait, offset: sign * size, delay, dispersion };
          sources[from].filter.add(sample);
          discipline.observe(sources[from], sample);
          const heard = sources.filter(({ filter }) => filter.samples.length > 0);
          const offset = discipline.measure(heard, now);
          if (offset === undefined) continue;
          const { frequency, slewTime } = discipline.steer(offset, now);
          const { jitter, wander, frequencyError } = discipline;
          const figures = [offset, frequency, slewTime, jitter, wander, frequencyError];
          assert(
            [...figures, discipline.pollFor(sources[from])].every(Number.isFinite),
            `${figures}`,
          );
          assert(Math.abs(frequency) <= 0.12);
        }
      }
    },
    0.2,
  );
}
