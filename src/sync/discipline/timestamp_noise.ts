/**
 * The noise in a source's timestamps that its round trips do not show. A divided difference of the
 * last few offsets cancels the clock's offset and frequency, whatever they are; what is left, beyond
 * what the delays and the wander explain, is tested against a range of levels of white phase noise.
 */

import type { Seconds } from "../../base/time.ts";
import type { Observation } from "./kalman_filter.ts";
import { Hypotheses } from "./hypotheses.ts";

/** From 10 ns to about 1 s, in steps of √2. */
const LEVELS = Array.from({ length: 54 }, (_, i) => 1e-8 * Math.SQRT2 ** i);
/** Four points tell white noise from wander, which three cannot. */
export const NOISE_POINTS = 4;

export class TimestampNoise {
  readonly #levels = new Hypotheses(LEVELS.length, 1.5);

  /** A standard deviation. */
  get value(): Seconds {
    return LEVELS[this.#levels.accepted()];
  }

  /** Takes the source's last three or four observations. */
  add(points: Observation[], wander: number): void {
    const factors = points.map((a) =>
      1 / points.reduce((product, b) => a === b ? product : product * (a.time - b.time), 1)
    );
    let [difference, explained, gain] = [0, 0, 0];
    points.forEach((a, i) => {
      difference += factors[i] * (a.offset - points[0].offset);
      gain += factors[i] ** 2;
      // A half, not a uniform error's third, so that queueing on one side is not taken for noise.
      explained += (factors[i] * a.halfWidth) ** 2 / 2;
      points.forEach((b, j) => {
        explained += factors[i] * factors[j] * wander ** 2 * Math.abs(a.time - b.time) ** 3 / 12;
      });
    });
    this.#levels.add(LEVELS.map((level) => {
      const variance = Math.max(explained, 0) + gain * level * level;
      return -(difference * difference / variance + Math.log(variance)) / 2;
    }));
  }
}
