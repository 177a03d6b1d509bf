/** Notices a discipline that keeps to a frequency which the majority's samples rule out. */

import type { Seconds } from "../base/time.ts";
import { around, type Interval, meet } from "./intersection.ts";
import type { Choice } from "./mitigate.ts";
import { TOLERANCE } from "./sample.ts";

const CONFIRMING = 4;

export class FrequencyCheck {
  #ruledOutSince?: Seconds;

  /**
   * The oscillator may have changed, and the discipline be the first to know; or the sources may be
   * noisier than they say. So each voter must have given samples since, and samples that agree.
   *
   * @param excused An error that the discipline knows of, and will mend by itself.
   */
  fails(
    frequency: number,
    excused: number,
    proven: Interval,
    { peer, voters }: Choice,
    now: Seconds,
  ): boolean {
    const within = (error: number) => meet(around(frequency, error + TOLERANCE), proven);
    const possible = peer.options.alwaysTrue || within(0);
    const since = this.#ruledOutSince = possible ? undefined : this.#ruledOutSince ?? now;
    return since !== undefined && !within(excused) &&
      voters.every(({ evidence }) => evidence.countSince(since) >= CONFIRMING);
  }
}
