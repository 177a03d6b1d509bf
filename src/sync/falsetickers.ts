/** Remembers who was outvoted, so that a falseticker does not win by outliving the majority. */

import { DAY, type Seconds } from "../base/time.ts";
import { TOLERANCE } from "./sample.ts";
import type { Source } from "./source.ts";

/** The samples, a burst and two polls, for which a falseticker is not believed on its own word. */
const FALSETICKER_SAMPLES = 8;

/** Times are `Moment.elapsed`. */
export class Falsetickers {
  readonly #outvoted = new Map<Source, { readonly at: Seconds; samplesLeft: number }>();

  /** To be called after a vote that has found a source to follow. */
  note(source: Source, now: Seconds): void {
    if (source.selection === "falsetick") {
      this.#outvoted.set(source, { at: now, samplesLeft: FALSETICKER_SAMPLES });
    } else if (source.selection !== "reject" && this.#outvoted.get(source)?.samplesLeft === 0) {
      this.forget(source);
    }
  }

  sampled(source: Source): void {
    const record = this.#outvoted.get(source);
    if (record?.samplesLeft) record.samplesLeft--;
  }

  forget(source: Source): void {
    this.#outvoted.delete(source);
  }

  /** After its samples, it is doubted for up to a day while our clock's drift cannot explain its offset. */
  isDoubted(source: Source, now: Seconds): boolean {
    const record = this.#outvoted.get(source);
    if (!record) return false;
    const [age, gap] = [now - record.at, Math.abs(source.filter.offset) - source.rootDistance];
    return record.samplesLeft > 0 || (age < DAY && gap > TOLERANCE * age);
  }
}
