/** Notices a discipline that keeps to a frequency which the majority's samples rule out. */

import type { Seconds } from "../base/time.ts";
import { around, type Interval, meet } from "./intersection.ts";
import type { Choice } from "./mitigate.ts";
import { TOLERANCE } from "./sample.ts";

export class FrequencyCheck {
  #ruledOutSince?: Seconds;

  /**
   * The oscillator may have changed, and the discipline be the first to know. So each voter must
   * have been heard since they began to differ.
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
      voters.every(({ filter }) => (filter.samples[0]?.time ?? -Infinity) > since);
  }
}
