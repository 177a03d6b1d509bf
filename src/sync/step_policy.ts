/** Whether an offset is slewed, stepped, waited out or refused (RFC 5905 section 11.3). */

import type { Seconds } from "../base/time.ts";
import { MAX_FREQUENCY } from "./discipline/discipline.ts";
import type { DisciplineSettings } from "./settings.ts";

export type StepVerdict = "slew" | "step" | "wait" | "panic";

/** For how long after its first correction the clock may slew fast. */
const STARTING: Seconds = 30;
/** A step threshold above this, or none, asks for a smooth clock. ntpd draws the same line. */
const SMOOTH_THRESHOLD: Seconds = 0.5;

/** Whether `-x` or `tinker` rules out fast slews and the kernel's PLL. */
export function wantsSmoothClock({ slewOnly, stepForward, stepBack }: DisciplineSettings): boolean {
  return slewOnly || [stepForward, stepBack].some((step) => step === 0 || step > SMOOTH_THRESHOLD);
}

export function exceedsStepThreshold(offset: Seconds, settings: DisciplineSettings): boolean {
  const threshold = offset > 0 ? settings.stepForward : settings.stepBack;
  return threshold > 0 && Math.abs(offset) > threshold;
}

export class StepPolicy {
  #firstAt?: Seconds;
  #correctedAt: Seconds = 0;
  #spikeSince?: Seconds;
  /** The sum of the steps since the first correction, as of the last one. */
  #stepped = { sum: 0, at: 0 };
  #excuseNextStep = false;

  constructor(private readonly settings: DisciplineSettings) {}

  get inSpike(): boolean {
    return this.#spikeSince !== undefined;
  }

  isStarting(elapsed: Seconds): boolean {
    return elapsed - (this.#firstAt ?? elapsed) < STARTING;
  }

  /**
   * The sum of earlier steps, less what an oscillator could have drifted since. It counts towards
   * the panic threshold, or a false source could move the clock any distance, a little at a time.
   */
  #earlierSteps(elapsed: Seconds): Seconds {
    const { sum, at } = this.#stepped;
    return Math.sign(sum) * Math.max(Math.abs(sum) - MAX_FREQUENCY * (elapsed - at), 0);
  }

  /** The clock has been moved behind our back, so the step that mends that is no source's doing. */
  clockMoved(): void {
    this.#excuseNextStep = true;
    this.#spikeSince = undefined;
  }

  /** @param drift How fast the clock has been losing, by an error of its own frequency. */
  judge(offset: Seconds, elapsed: Seconds, drift = 0): StepVerdict {
    const { settings } = this;
    const first = this.#firstAt === undefined;
    const tooFar = (distance: Seconds) => settings.panic > 0 && Math.abs(distance) > settings.panic;
    // What the oscillator has lost since the last correction is no cause to distrust the sources.
    const rest = offset - drift * (elapsed - this.#correctedAt);
    const unexplained = Math.abs(rest) < Math.abs(offset) ? rest : offset;
    if (tooFar(unexplained) && !(first && settings.allowFirstPanic)) return "panic";
    const large = exceedsStepThreshold(offset, settings) || (first && settings.forceFirstStep);
    if (large && !first) {
      this.#spikeSince ??= elapsed;
      if (elapsed - this.#spikeSince < settings.stepout) return "wait";
      const sum = this.#earlierSteps(elapsed) + (this.#excuseNextStep ? 0 : unexplained);
      if (tooFar(sum)) return "panic";
      this.#stepped = { sum, at: elapsed };
    }
    this.#firstAt ??= elapsed;
    this.#correctedAt = elapsed;
    this.#spikeSince = undefined;
    this.#excuseNextStep = false;
    return large ? "step" : "slew";
  }
}
