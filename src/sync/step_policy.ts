/** Whether an offset is slewed, stepped, waited out or refused (RFC 5905 section 11.3). */

import type { Seconds } from "../core/time.ts";
import type { DisciplineSettings } from "./settings.ts";

export type StepVerdict = "slew" | "step" | "wait" | "panic";

export class StepPolicy {
  #first = true;
  #spikeSince?: Seconds;

  constructor(private readonly settings: DisciplineSettings) {}

  get inSpike(): boolean {
    return this.#spikeSince !== undefined;
  }

  judge(offset: Seconds, elapsed: Seconds): StepVerdict {
    const { settings } = this;
    const size = Math.abs(offset);
    const excused = this.#first && settings.allowFirstPanic;
    if (settings.panic > 0 && size > settings.panic && !excused) return "panic";
    const threshold = offset > 0 ? settings.stepForward : settings.stepBack;
    const large = (threshold > 0 && size > threshold) || (this.#first && settings.forceFirstStep);
    if (large && !this.#first) {
      this.#spikeSince ??= elapsed;
      if (elapsed - this.#spikeSince < settings.stepout) return "wait";
    }
    this.#first = false;
    this.#spikeSince = undefined;
    return large ? "step" : "slew";
  }
}
