/** Moves a source's poll exponent towards the one that is wanted, with hysteresis. */

import type { Seconds } from "../../base/time.ts";
import type { SourceOptions } from "../settings.ts";

/** Polls at one interval before the next longer one. */
const DWELL = 8;

export class PollAdjust {
  #poll: number;
  #credit = 0;
  /** How far above the shortest poll the next may be, after outliers. */
  #allowed = Infinity;

  /** @param turn Numbers the sources, so that their polls can be spread over the interval. */
  constructor(
    private readonly limits: Pick<SourceOptions, "minPoll" | "maxPoll">,
    private readonly turn: number,
  ) {
    this.#poll = limits.minPoll;
  }

  /** It is the shortest until a prediction has come true, and then returns in stages. */
  get poll(): number {
    return Math.min(this.#poll, this.limits.minPoll + this.#allowed);
  }

  /** @param elapsed The time since the last sample. */
  update(wanted: Seconds, elapsed: Seconds, outlier: boolean): void {
    this.#allowed = outlier ? 0 : this.#allowed + 2;

    const { minPoll, maxPoll } = this.limits;
    const ideal = Math.log2(wanted);
    const polls = elapsed / 2 ** this.#poll;
    if (ideal >= this.#poll + 1) this.#credit += Math.min(polls, 4 * DWELL);
    else if (ideal < this.#poll - 0.25) {
      this.#credit -= Math.min(polls, 1) * (this.#poll - ideal + 1);
    } else this.#credit /= 2;

    // Sources that started together wait from 0 to 3 quarters of the longest interval, on the way.
    const dwell = () => DWELL + (this.#poll === maxPoll - 2 ? [0, 2, 1, 3][this.turn % 4] : 0);
    while (this.#credit >= dwell()) {
      this.#credit = (this.#credit - dwell()) / 2;
      this.#poll = Math.min(this.#poll + 1, maxPoll);
    }
    if (this.#credit <= -DWELL) [this.#poll, this.#credit] = [Math.max(this.#poll - 1, minPoll), 0];
  }
}
