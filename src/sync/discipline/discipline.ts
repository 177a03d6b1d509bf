/** What turns the samples of the chosen sources into a correction for the clock. */

import type { Seconds } from "../../base/time.ts";
import type { Sample } from "../sample.ts";
import type { Source } from "../source.ts";
import type { Moment } from "../timescale.ts";

/** The largest frequency error that is corrected, and the usual limit on slewing (RFC 5905). */
export const MAX_FREQUENCY = 500e-6;

/** How the clock is to be steered from now. */
export interface Correction {
  /** True time less the steered clock's. */
  readonly offset: Seconds;
  /** The frequency correction that holds the clock once the offset is gone. */
  readonly frequency: number;
  /** The least time over which the offset is to be slewed out. */
  readonly slewTime: Seconds;
  /** Whether the slew may be faster than `MAX_FREQUENCY`. */
  readonly fast?: boolean;
  /** Set if the kernel's PLL may do the work instead: its time constant, as a poll exponent. */
  readonly loopPoll?: number;
}

export interface Discipline {
  /** How fast true time gains on the free-running clock. */
  readonly frequency: number;
  /** The expected error of `frequency`. */
  readonly frequencyError: number;
  /** The expected error of the offset. */
  readonly jitter: Seconds;
  /** The typical change of the frequency from one update to the next. */
  readonly wander: number;
  /** Takes every sample of every source, chosen or not. */
  observe(source: Source, sample: Sample): void;
  /**
   * True time less the steered clock's, or undefined if these sources have nothing new.
   *
   * @param steering The system peer first.
   */
  measure(steering: Source[], now: Moment): Seconds | undefined;
  /** How to slew out the offset just measured, which has been found too small to step. */
  steer(offset: Seconds, now: Moment): Correction;
  /** Takes the frequency that the kernel has set, where a correction was left to it. */
  adopt?(frequency: number): void;
  /** Its frequency has been proven wrong, and this one is a better guess. */
  restartFrom(frequency: number): void;
  /** Allows for a step of the clock, by which all earlier offsets are now too big. */
  stepped(step: Seconds): void;
  /** Voids all samples, after the clock has moved by an unknown amount. Keeps the frequency. */
  discardSamples(): void;
  forget(source: Source): void;
  /** The poll exponent wanted for a source, before its own limits. */
  pollFor(source: Source): number;
}

export function clamp(value: number, limit: number): number {
  return Math.max(-limit, Math.min(value, limit));
}

/** A running root mean square, over about eight values. */
export function runningRms(rms: number, value: number): number {
  return Math.sqrt(rms ** 2 + (value ** 2 - rms ** 2) / 8);
}
