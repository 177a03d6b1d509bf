/** Few timecodes have a checksum, so that each must be borne out by the one before. */

import { difference, type Seconds } from "../../src/base/time.ts";
import type { Timecode } from "./format.ts";

/** How far two timecodes may disagree: at once, and for each second between them. */
const [SLACK, DRIFT] = [0.5, 0.003];
/** A receiver that sends once a minute may lose one. Much later, a wrong second would pass for drift. */
const MEMORY: Seconds = 130;

export class Confirmation {
  #previous?: Timecode & { readonly at: Seconds };

  /** @param at When it came, on the monotonic clock. */
  accepts(timecode: Timecode, at: Seconds): boolean {
    const previous = this.#previous;
    this.#previous = { ...timecode, at };
    if (!previous || previous.leap !== timecode.leap) return false;
    const elapsed = at - previous.at;
    const error = Math.abs(difference(timecode.time, previous.time) - elapsed);
    return elapsed < MEMORY && error < SLACK + DRIFT * elapsed;
  }

  /** For a receiver that is not locked: one damaged character could otherwise say that it is. */
  forget(): void {
    this.#previous = undefined;
  }
}
