/**
 * A likelihood ratio test for an error of the frequency: innovations that keep one sign, over all
 * sources. Without it, the sources' own wander could be raised until it explained any drift.
 */

import type { Prediction } from "./filter_bank.ts";
import type { Observation } from "./kalman_filter.ts";
import { truncate } from "./truncated_normal.ts";

const FORGETTING = 0.95;
/** In standard deviations. */
const SIGNIFICANT = 3.5;

export class DriftDetector {
  #score = 0;
  #scoreVariance = 0;
  #information = 0;

  /** Returns the frequency's error once it is significant, and then starts afresh. */
  add({ offset, halfWidth, noise }: Observation, expected: Prediction): number | undefined {
    const deviation = Math.sqrt(expected.variance + noise ** 2);
    const cut = truncate((offset - expected.offset) / deviation, halfWidth / deviation);
    const sensitivity = expected.interval / deviation;
    const information = sensitivity ** 2 * (1 - cut.variance);
    this.#score = FORGETTING * this.#score + sensitivity * cut.mean;
    this.#scoreVariance = FORGETTING ** 2 * this.#scoreVariance + information;
    this.#information = FORGETTING * this.#information + information;
    if (!(this.#score ** 2 > SIGNIFICANT ** 2 * this.#scoreVariance)) return undefined;
    const drift = this.#score / this.#information;
    this.#score = this.#scoreVariance = this.#information = 0;
    return drift;
  }
}
