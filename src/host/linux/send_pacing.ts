/**
 * Replies cost less when several leave in one system call, but then each must be stamped with the
 * moment at which it will go. This learns how long sealing and sending take, and how many replies
 * can be foreseen that way.
 */

import type { Seconds } from "../../base/time.ts";

/** Costs are low quantiles: a stamp may be a little early, as every server's is, but not ahead. */
const QUANTILE = 0.2;
/** The share of itself by which an estimate moves for one measurement. */
const STEP = 0.02;
const [LEAST_COST, MOST_COST]: Seconds[] = [20e-9, 20e-6];

/** The errors of a forecast add up along a group: 8 would save 2 % more, and double the worst. */
const LARGEST_GROUP = 2;
/** A group is held up if it takes this share of a send's time longer than foreseen. */
const HELD_UP = 0.5;
/** The share of replies that may be behind a hold-up, and how fast the group size follows that. */
const TOLERATED = 0.009;
const GAIN = 0.25;

class CostEstimate {
  value: Seconds = LEAST_COST;

  measured(cost: Seconds): void {
    const factor = cost > this.value ? 1 + STEP * QUANTILE : 1 - STEP * (1 - QUANTILE);
    // Far from the truth it moves fast: up at the start, and down at once from cold caches.
    const moved = this.value * (cost > 4 * this.value ? 1.1 : factor);
    this.value = Math.max(LEAST_COST, Math.min(moved, MOST_COST, 1.25 * cost));
  }
}

export class SendPacing {
  /** Of one reply. */
  readonly sealCost: CostEstimate = new CostEstimate();
  readonly sendCost: CostEstimate = new CostEstimate();
  #size = 2;

  /** How many replies to send at once. It shrinks on a machine that often interrupts a send. */
  get groupSize(): number {
    return Math.floor(this.#size);
  }

  /** Takes the time that one call needed for `length` replies. */
  sent(length: number, took: Seconds): void {
    // On average half of the others come after whichever one was held up.
    const behind = took > (length + HELD_UP) * this.sendCost.value ? (length - 1) / 2 : 0;
    const size = this.#size + GAIN * (TOLERATED * length - behind);
    this.#size = Math.max(1, Math.min(size, LARGEST_GROUP + 0.99));
    if (2 * length >= this.groupSize) this.sendCost.measured(took / length);
  }
}
