/** The median filter: from the readings of one poll to one sample. */

import type { Seconds } from "../src/base/time.ts";

export interface Point {
  readonly time: Seconds;
  readonly offset: Seconds;
}

/** Times the median deviation: four standard deviations, if the noise is normal. */
const OUTLIER = 6;
/** Readings this far from the median disagree on the second, and no mean of them is true. */
const WIDEST: Seconds = 0.2;
/** Two readings show no spread to judge by. Past this, one has likely waited for the processor. */
const PAIR: Seconds = 0.002;
/** Readings in a row that show that one of the two clocks has jumped. */
const AFTER_JUMP = 4;

export function mean(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/**
 * Averages the points that lie near the median. Unlike a fixed trim, that loses nothing when the
 * noise is normal, and still bears nearly half being wrong. If the newest agree on another second,
 * the others are out of date.
 *
 * @param drift How fast the offsets are expected to grow, which is not to be taken for noise.
 * @param resolution A deviation that is never too large.
 */
export function filterReadings(
  points: readonly Point[],
  drift: number,
  resolution: Seconds,
): Point & { readonly jitter: Seconds } {
  const level = ({ time, offset }: Point) => offset - drift * (time - points[0].time);
  const centre = median(points.map(level));
  const deviation = (point: Point) => Math.abs(level(point) - centre);
  const newest = points.slice(-AFTER_JUMP);
  const agree = Math.max(...newest.map(level)) - Math.min(...newest.map(level)) < WIDEST;
  if (agree && newest.every((point) => deviation(point) > WIDEST)) {
    return filterReadings(newest, drift, resolution);
  }
  const spread = points.length > 2 ? OUTLIER * median(points.map(deviation)) : PAIR;
  const limit = Math.min(Math.max(spread, resolution), WIDEST);
  const kept = points.filter((point) => deviation(point) <= limit);
  // Two groups of one size: a stamp can be late but not early, which speaks for the upper one.
  if (kept.length === 0) {
    return { ...points.toSorted((a, b) => level(a) - level(b))[points.length >> 1], jitter: limit };
  }
  const middle = mean(kept.map(level));
  const time = mean(kept.map((point) => point.time));
  return {
    time,
    offset: middle + drift * (time - points[0].time),
    jitter: Math.sqrt(mean(kept.map((point) => (level(point) - middle) ** 2))),
  };
}
