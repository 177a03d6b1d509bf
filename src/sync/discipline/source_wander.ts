/**
 * How far a source's own clock wanders. Its error is taken for a first-order Gauss-Markov process. A
 * scalar Kalman filter for each of a range of sizes follows the source's residuals, and the one that
 * predicts them best gives the size.
 */

import type { Seconds } from "../../base/time.ts";
import type { Prediction } from "./filter_bank.ts";
import { Hypotheses } from "./hypotheses.ts";
import type { Observation } from "./kalman_filter.ts";
import { truncate } from "./truncated_normal.ts";

/** A server corrects its clock within a few of its own polls. */
const CORRELATION_TIME: Seconds = 3000;
/** Samples over which residuals add up. Over many more, a slight drift would seem a large wander. */
const MEMORY = 4;
/** A server errs in spells, so its usual error is the mean over several. */
const AVERAGING_TIME: Seconds = 6 * 3600;
/** None, and from 1 µs to 0.25 s in steps of 2. */
const SIZES = [0, ...Array.from({ length: 19 }, (_, i) => 1e-6 * 2 ** i)];

export class SourceWander {
  /** The mean of `value` over the last hours. */
  usual: Seconds = 0;
  #age: Seconds = 0;
  readonly #sizes = new Hypotheses(SIZES.length, 4, 10);
  readonly #filters = SIZES.map((size) => ({ size, error: 0, variance: 0 }));
  #hinted = 0;
  /** The part of the source's error that the main filters have followed, so that it is no residual. */
  #followed: Seconds = 0;

  get #accepted() {
    return this.#filters[this.#sizes.accepted(this.#hinted)];
  }

  /** A standard deviation. */
  get value(): Seconds {
    return this.#accepted.size;
  }

  /** The variance that the error gains in a second. */
  get processNoise(): number {
    return 2 * this.value ** 2 / CORRELATION_TIME;
  }

  /** Sets the size that is assumed until the samples show another. */
  expect(hint: Seconds): void {
    this.#hinted = SIZES.findLastIndex((size) => size <= hint);
  }

  /** Takes it as shown that the source does not wander. */
  refute(): void {
    this.#sizes.add(SIZES.map((size) => size === 0 ? 0 : -Infinity), true);
  }

  /** Counts `value` towards `usual`, for the time since the last sample. */
  average(elapsed: Seconds): void {
    this.#age += elapsed;
    const share = (elapsed + 1) / (Math.min(this.#age, AVERAGING_TIME) + 1);
    this.usual += (this.value - this.usual) * Math.min(share, 1);
  }

  /** @param certain Whether other samples have shown that the residual is this source's own. */
  add({ offset, halfWidth, noise }: Observation, expected: Prediction, certain: boolean): void {
    const interval = expected.interval;
    const memory = Math.min(CORRELATION_TIME, MEMORY * interval + 1);
    const decay = Math.exp(-interval / memory);
    const renewed = (1 - decay * decay) * memory / CORRELATION_TIME;
    this.#followed *= decay;
    const residual = offset - expected.offset + this.#followed;
    const otherVariance = expected.variance - expected.ownVariance + noise ** 2;
    const accepted = this.#accepted;
    this.#sizes.add(
      this.#filters.map((filter) => {
        const error = decay * filter.error;
        const variance = decay * decay * filter.variance + renewed * filter.size ** 2;
        const deviation = Math.sqrt(variance + otherVariance);
        const cut = truncate((residual - error) / deviation, halfWidth / deviation);
        const gain = variance / deviation;
        filter.error = error + gain * cut.mean;
        if (filter === accepted) this.#followed += gain * cut.mean;
        filter.variance = variance - gain * gain * (1 - cut.variance);
        return cut.logDensity - Math.log(deviation);
      }),
      certain,
    );
  }
}
