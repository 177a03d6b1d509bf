/** The clock filter (RFC 5905 section 10): a source's last samples, and the best of them. */

import type { Seconds } from "../core/time.ts";
import { type LocalClock, offsetNow, type Sample } from "./sample.ts";
import type { Moment } from "./timescale.ts";

export const FILTER_STAGES = 8;
export const MAX_DISPERSION: Seconds = 16;

export class ClockFilter {
  /** Newest first. */
  samples: Sample[] = [];
  /** The source's time less the steered clock's, as of the last `refresh`. */
  offset: Seconds = 0;
  delay: Seconds = 0;
  dispersion: Seconds = MAX_DISPERSION;
  jitter: Seconds = 0;

  add(sample: Sample): void {
    this.samples = [sample, ...this.samples.slice(0, FILTER_STAGES - 1)];
  }

  clear(): void {
    this.samples = [];
    this.offset = this.delay = this.jitter = 0;
    this.dispersion = MAX_DISPERSION;
  }

  /** Allows for a step of the clock. */
  shift(step: Seconds): void {
    this.samples = this.samples.map((sample) => ({ ...sample, offset: sample.offset - step }));
  }

  /** Brings the figures up to `now`, from the sample whose error bound is now the least. */
  refresh(now: Moment, local: LocalClock): void {
    if (this.samples.length === 0) return;
    const aged = (sample: Sample) =>
      sample.dispersion + local.dispersionRate * (now.elapsed - sample.time);
    const best = this.samples.reduce((a, b) =>
      b.delay / 2 + aged(b) < a.delay / 2 + aged(a) ? b : a
    );
    this.offset = offsetNow(best, now, local.frequency);
    this.delay = best.delay;
    this.dispersion = aged(best);
    let squares = 0;
    for (const sample of this.samples) {
      squares += (offsetNow(sample, now, local.frequency) - this.offset) ** 2;
    }
    const spread = Math.sqrt(squares / Math.max(this.samples.length - 1, 1));
    this.jitter = Math.max(spread, local.precision);
  }
}
