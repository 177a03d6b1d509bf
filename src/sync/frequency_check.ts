/** Notices a discipline that has grown sure of a frequency which the majority's samples rule out. */

import type { Seconds } from "../base/time.ts";
import type { Discipline } from "./discipline/discipline.ts";
import { around, type Interval, meet } from "./intersection.ts";
import type { Choice } from "./mitigate.ts";
import { TOLERANCE } from "./sample.ts";

export class FrequencyCheck {
  #ruledOutSince?: Seconds;

  /**
   * The oscillator may have changed, and the discipline be the first to know. So each voter must
   * have been heard since they began to differ.
   */
  fails(
    { frequency, frequencyError }: Discipline,
    proven: Interval,
    { peer, voters }: Choice,
    now: Seconds,
  ): boolean {
    const likely = around(frequency, 3 * frequencyError + TOLERANCE);
    const possible = peer.options.alwaysTrue || meet(likely, proven);
    const since = this.#ruledOutSince = possible ? undefined : this.#ruledOutSince ?? now;
    return since !== undefined &&
      voters.every(({ filter }) => (filter.samples[0]?.time ?? -Infinity) > since);
  }
}
