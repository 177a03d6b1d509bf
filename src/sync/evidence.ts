/**
 * What one source's samples prove, if the source is right: where true time is, and how fast it gains
 * on the free-running clock. Nothing here is statistical, and nothing is taken from the discipline,
 * whose estimates a wrong source may have pulled.
 */

import type { Seconds } from "../base/time.ts";
import { FILTER_STAGES } from "./filter.ts";
import { around, hull, type Interval, meet, overlap, widened } from "./intersection.ts";
import type { Sample } from "./sample.ts";
import type { Moment } from "./timescale.ts";

/** The frequency of any oscillator that is allowed for: one that runs a tenth slow needs a ninth more. */
export const ANY_FREQUENCY: Interval = around(0, 1 / 9);
/** How fast a proof of the frequency goes out of date, as seasons change and crystals age. */
const FREQUENCY_AGEING = 1e-9;
/** A frequency that is known this well gains nothing from older samples. */
const WELL_KNOWN = 1e-6;

/** At `time`, true time was within `error` of `offset` from the free-running clock. */
interface Point {
  readonly time: Seconds;
  readonly offset: Seconds;
  readonly error: Seconds;
}

/** The mean frequency between two points, however their errors fell. */
function slopeBetween(from: Point, to: Point): Interval {
  const span = to.time - from.time;
  if (span <= 0) return around(0, Infinity);
  return around((to.offset - from.offset) / span, (from.error + to.error) / span);
}

export class Evidence {
  /** Newest first. They outlast the clock filter's, since an outage does not make them untrue. */
  #recent: Point[] = [];
  /** Two earlier points, the older first, from which a long span narrows the frequency. */
  #anchors: Point[] = [];
  #frequency?: Interval;

  get isEmpty(): boolean {
    return this.#recent.length === 0;
  }

  /** How many of the recent points are later than `time`. They all agree on a frequency. */
  countSince(time: Seconds): number {
    return this.#recent.filter((point) => point.time > time).length;
  }

  /** Undefined until there has been a sample. */
  get frequency(): Interval | undefined {
    return this.#frequency;
  }

  /**
   * @param error All that the sample may be off by, the source's own root distance included.
   * @param known Holds the frequency, by what other sources have proven.
   * @param wander How far the frequency may be from its mean.
   */
  add({ time, offset }: Sample, error: Seconds, known: Interval, wander: number): void {
    const point = { time, offset, error };
    const [last] = this.#recent;
    const before = widened(
      this.#frequency ?? known,
      FREQUENCY_AGEING * (time - (last ?? point).time),
    );
    const slopes = [...this.#recent, ...this.#anchors]
      .map((earlier) => widened(slopeBetween(earlier, point), wander));
    this.#frequency = slopes.reduce<Interval | undefined>(overlap, before);
    if (!this.#frequency) {
      // The frequency has changed, or one of the two clocks has jumped and it has not.
      this.#frequency = hull([before, overlap(slopes[0], ANY_FREQUENCY) ?? before]);
      this.clear();
    }
    this.#recent = [point, ...this.#recent.slice(0, FILTER_STAGES - 1)];
    const [older = point, newer = point] = this.#anchors;
    const { low, high } = slopeBetween(newer, point);
    this.#anchors = high - low < 2 * WELL_KNOWN
      ? [newer, point]
      : [older, error < newer.error / 2 ? point : newer];
  }

  /**
   * Holds true time less the steered clock's, by the best of the recent points that the newest
   * does not rule out.
   */
  offsetAt(now: Moment, { low, high }: Interval): Interval {
    let [newest, best]: (Interval | undefined)[] = [];
    for (const { time, offset, error } of this.#recent) {
      const [age, middle] = [now.elapsed - time, offset - now.slewed];
      const each = { low: middle - error + low * age, high: middle + error + high * age };
      if (!meet(newest ??= each, each)) break;
      if (!best || each.high - each.low < best.high - best.low) best = each;
    }
    return best ?? around(0, Infinity);
  }

  /** Allows for a step of the clock. */
  shift(step: Seconds): void {
    const shifted = (point: Point) => ({ ...point, offset: point.offset - step });
    this.#recent = this.#recent.map(shifted);
    this.#anchors = this.#anchors.map(shifted);
  }

  /** Voids the points, and keeps the frequency. */
  clear(): void {
    this.#recent = [];
    this.#anchors = [];
  }
}
