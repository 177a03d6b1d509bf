/** What turns the samples of the chosen sources into a course for the clock. */

import type { Seconds } from "../../core/time.ts";
import type { Sample } from "../sample.ts";
import type { Source } from "../source.ts";
import type { Moment } from "../timescale.ts";

/** How the clock is to be steered from now. */
export interface Course {
  /** True time less the steered clock's. */
  readonly offset: Seconds;
  /** The frequency correction that holds the clock once the offset is gone. */
  readonly frequency: number;
  /** Over how long the offset is to be slewed out. */
  readonly slewTime: Seconds;
}

export interface Discipline {
  /** How fast true time gains on the free-running clock. */
  readonly frequency: number;
  /** The expected error of the offset. */
  readonly jitter: Seconds;
  /** The typical change of the frequency from one update to the next. */
  readonly wander: number;
  /** Takes every sample of every source, chosen or not. */
  observe(source: Source, sample: Sample): void;
  /** Undefined if these sources have nothing new. */
  update(steering: Source[], now: Moment): Course | undefined;
  /** Allows for a step of the clock, after which the offset is to be learned anew. */
  stepped(step: Seconds): void;
  forget(source: Source): void;
  /** The poll exponent wanted for a source, before its own limits. */
  pollFor(source: Source): number;
}
