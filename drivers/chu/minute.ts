/** What the bursts of one minute say together. */

import type { Seconds } from "../../src/base/time.ts";
import { timeOfDay } from "../calendar.ts";
import type { Trouble } from "../driver.ts";
import { mean, median } from "../median_filter.ts";
import { BURST_END, BURST_LENGTH, CHARACTER_TIME, decimal, type TimeBurst } from "./bursts.ts";

const MIN_BURSTS = 3;
/** A burst that puts the minute's start this far from where the others do is not of it. */
const AGREEMENT: Seconds = 0.1;

export interface Verdict {
  readonly day: number;
  /** The start of the minute: in seconds since midnight, and on the scale of the stamps. */
  readonly seconds: Seconds;
  readonly start: Seconds;
  readonly bursts: number;
}

/** The digit that has more than half of the votes, or one that is not decimal. */
function majority(votes: readonly number[]): number {
  return votes.find((digit) => 2 * votes.filter((vote) => vote === digit).length > votes.length) ??
    15;
}

export class Minute {
  readonly #bursts: { readonly burst: TimeBurst; readonly starts: Seconds[] }[] = [];

  /** `stamps` go with the characters heard; one that was read along with a later one has none. */
  add(burst: TimeBurst, stamps: readonly (Seconds | undefined)[]): void {
    const starts = stamps.flatMap((stamp, index) => {
      const toCome = burst.start + BURST_LENGTH - 1 - index;
      if (stamp === undefined || index < burst.start || toCome < 0) return [];
      return stamp + toCome * CHARACTER_TIME - BURST_END - burst.second;
    });
    if (starts.length > 0) this.#bursts.push({ burst, starts });
  }

  /** @param average Takes the mean of the characters' times, not their median. */
  decide(average: boolean): Verdict | Trouble {
    const centre = median(this.#bursts.map(({ starts }) => median(starts)));
    const agrees = (start: Seconds) => Math.abs(start - centre) < AGREEMENT;
    const bursts = this.#bursts.filter(({ starts }) => starts.some(agrees));
    if (bursts.length < MIN_BURSTS) {
      return { trouble: "bad_signal", detail: "too few bursts were heard in the minute" };
    }
    const digits = [0, 1, 2, 3, 4, 5, 6].map((place) =>
      majority(bursts.flatMap(({ burst }) => burst.votes[place]))
    );
    const day = decimal(digits.slice(0, 3));
    const seconds = timeOfDay(decimal(digits.slice(3, 5)), decimal(digits.slice(5)), 0);
    if (seconds === undefined || Number.isNaN(day)) {
      return { trouble: "bad_time", detail: "the bursts do not agree on a valid time" };
    }
    const starts = bursts.flatMap((burst) => burst.starts).filter(agrees);
    return { day, seconds, start: (average ? mean : median)(starts), bursts: bursts.length };
  }
}
