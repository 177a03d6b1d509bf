/** The clock filter (RFC 5905 section 10): a source's last samples, and the best of them. */

import type { Seconds } from "../base/time.ts";
import { type LocalClock, offsetNow, type Sample } from "./sample.ts";
import type { Moment } from "./timescale.ts";

export const FILTER_STAGES = 8;
export const MAX_DISPERSION: Seconds = 16;
/** Samples that a source must have given, and that agree, before it may set the clock. */
export const MATURE_SAMPLES = 3;
/** The least change of a source's offset that makes its earlier samples void. */
const JUMP: Seconds = 0.03;
/** The most that a sample is likely to lose with age, beyond what the frequency's error explains. */
const LIKELY_AGEING: Seconds = 0.03;

export class ClockFilter {
  /** Newest first. */
  samples: Sample[] = [];
  /** The source's time less the steered clock's, as of the last `refresh`. */
  offset: Seconds = 0;
  delay: Seconds = 0;
  dispersion: Seconds = MAX_DISPERSION;
  /** How much of `dispersion` is only possible, and not likely. It is 0 at polls up to 2,000 s. */
  unlikely: Seconds = 0;
  jitter: Seconds = 0;
  /** How far apart the newest sample proves the two clocks to be, whatever the path did to it. */
  provenError: Seconds = 0;
  /** Whether the source had given enough samples to be followed, before an outage took them. */
  interrupted = false;

  add(sample: Sample): void {
    this.samples = [sample, ...this.samples.slice(0, FILTER_STAGES - 1)];
  }

  /** Empties the filter of a source that has become unreachable. */
  interrupt(): void {
    const mature = this.interrupted || this.samples.length >= MATURE_SAMPLES;
    this.clear();
    this.interrupted = mature;
  }

  clear(): void {
    this.interrupted = false;
    this.samples = [];
    this.offset =
      this.delay =
      this.jitter =
      this.provenError =
      this.unlikely =
        0;
    this.dispersion = MAX_DISPERSION;
  }

  /** Allows for a step of the clock. */
  shift(step: Seconds): void {
    this.samples = this.samples.map((sample) => ({ ...sample, offset: sample.offset - step }));
  }

  /** Brings the figures up to `now`, from the sample whose error bound is now the least. */
  refresh(now: Moment, local: LocalClock): void {
    if (this.samples.length === 0) return;
    const offsets = this.samples.map((sample) => offsetNow(sample, now, local.frequency));
    if (this.#hasJumped(offsets)) this.samples.length = offsets.length = MATURE_SAMPLES;
    const aged = (sample: Sample) =>
      sample.dispersion + local.dispersionRate * (now.elapsed - sample.time);
    // A reference clock's samples have no path to be judged by, and one steady poll proves nothing.
    const best = this.samples[0].delay === 0
      ? this.samples[0]
      : this.samples.reduce((a, b) => b.delay / 2 + aged(b) < a.delay / 2 + aged(a) ? b : a);
    this.offset = offsetNow(best, now, local.frequency);
    this.delay = best.delay;
    this.dispersion = aged(best);
    const allowance = (local.dispersionRate - local.frequencyError) * (now.elapsed - best.time);
    this.unlikely = Math.max(allowance - LIKELY_AGEING, 0);
    this.provenError = Math.max(Math.abs(offsets[0]) - this.samples[0].delay / 2, 0);
    const squares = offsets.reduce((sum, offset) => sum + (offset - this.offset) ** 2, 0);
    const spread = Math.sqrt(squares / Math.max(this.samples.length - 1, 1));
    this.jitter = Math.max(spread, local.precision);
  }

  /** Whether the newest samples agree on a time that the one before them rules out. */
  #hasJumped(offsets: Seconds[]): boolean {
    if (offsets.length <= MATURE_SAMPLES) return false;
    const [after, before] = [MATURE_SAMPLES - 1, MATURE_SAMPLES];
    const newest = offsets.slice(0, MATURE_SAMPLES);
    const slack = (this.samples[after].delay + this.samples[before].delay) / 2;
    const gap = Math.abs(offsets[after] - offsets[before]) - slack;
    return gap > Math.max(JUMP, 16 * (Math.max(...newest) - Math.min(...newest)));
  }
}
