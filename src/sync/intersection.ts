/** What a set of error bounds proves, if most of them hold true time (RFC 5905 section 11.2.1). */

import type { Seconds } from "../base/time.ts";

/** Offsets from the steered clock, or frequencies, ends included. */
export interface Interval {
  readonly low: Seconds;
  readonly high: Seconds;
}

export function around(middle: Seconds, radius: Seconds): Interval {
  return { low: middle - radius, high: middle + radius };
}

export function middleOf({ low, high }: Interval): Seconds {
  return (low + high) / 2;
}

export function holds({ low, high }: Interval, point: Seconds): boolean {
  return low <= point && point <= high;
}

export function meet(a: Interval, b: Interval): boolean {
  return a.low <= b.high && b.low <= a.high;
}

/** Undefined if they do not meet. */
export function overlap(a: Interval | undefined, b: Interval): Interval | undefined {
  if (a && meet(a, b)) return { low: Math.max(a.low, b.low), high: Math.min(a.high, b.high) };
}

export function widened({ low, high }: Interval, margin: number): Interval {
  return { low: low - margin, high: high + margin };
}

/** The distance from `point` to the farther end. */
export function farEnd({ low, high }: Interval, point: Seconds): Seconds {
  return Math.max(high - point, point - low);
}

/** The least interval that holds them all. */
export function hull(intervals: readonly Interval[]): Interval {
  return {
    low: Math.min(...intervals.map(({ low }) => low)),
    high: Math.max(...intervals.map(({ high }) => high)),
  };
}

function majorityOf(count: number): number {
  return Math.floor(count / 2) + 1;
}

function depthAt(intervals: readonly Interval[], point: Seconds): number {
  return intervals.reduce((depth, interval) => depth + Number(holds(interval, point)), 0);
}

/** The hull of the points that at least `depth` of the intervals hold, if there are any. */
function covered(intervals: readonly Interval[], depth: number): Interval | undefined {
  const ends = intervals.flatMap(({ low, high }) => [low, high])
    .filter((end) => depthAt(intervals, end) >= depth);
  return ends.length > 0 ? { low: Math.min(...ends), high: Math.max(...ends) } : undefined;
}

/** Where the most intervals overlap, if those are a majority: the likeliest place of true time. */
export function intersection(intervals: readonly Interval[]): Interval | undefined {
  const most = Math.max(0, ...intervals.map(({ low }) => depthAt(intervals, low)));
  return most >= majorityOf(intervals.length) ? covered(intervals, most) : undefined;
}

/**
 * Where true time must be, if a majority is right. That is wider than the `intersection`, since
 * wrong intervals can overlap wide right ones away from true time.
 *
 * @param absent Votes that are still to come, and may fall anywhere.
 */
export function majorityInterval(intervals: readonly Interval[], absent = 0): Interval | undefined {
  const needed = majorityOf(intervals.length + absent) - absent;
  return needed > 0 ? covered(intervals, needed) : around(0, Infinity);
}

/**
 * For each interval, whether it is a truechimer's: it meets the `intersection`, or may be right and holds
 * the middles of a majority. Without the latter, a minority that overlaps the edges of wide right
 * intervals would shut out the narrowest right one.
 */
export function chimes(intervals: readonly Interval[]): boolean[] {
  const [agreed, possible] = [intersection(intervals), majorityInterval(intervals)];
  if (!agreed || !possible) return intervals.map(() => false);
  const middles = intervals.map(middleOf);
  const borneOut = (interval: Interval) =>
    middles.filter((middle) => holds(interval, middle)).length >= majorityOf(intervals.length);
  return intervals.map((each) => meet(each, agreed) || (meet(each, possible) && borneOut(each)));
}
