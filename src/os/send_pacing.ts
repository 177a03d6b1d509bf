/**
 * Learns how long replies take to sign and to send, so that each of a group that leaves in one
 * system call can be stamped with the moment at which it will go. Both figures are low quantiles:
 * a stamp may be a little early, as every server's is, but should not lie in the future.
 */

import type { Seconds } from "../core/time.ts";

const QUANTILE = 0.2;
/** The share of itself by which an estimate moves for one measurement. */
const STEP = 0.02;
const LEAST: Seconds = 20e-9;
/** Measurements after a long pause are of cold caches, and must not be carried into a flood. */
const MOST: Seconds = 20e-6;

export class CostEstimate {
  value: Seconds = LEAST;

  measured(cost: Seconds): void {
    const factor = cost > this.value ? 1 + STEP * QUANTILE : 1 - STEP * (1 - QUANTILE);
    const moved = cost > 4 * this.value ? this.value * 1.1 : this.value * factor;
    this.value = Math.max(LEAST, Math.min(moved, MOST, 1.25 * cost));
  }
}
