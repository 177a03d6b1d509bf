/**
 * One offset from those of several sources, which differ by the asymmetries of their paths. It is a
 * continuous function of them all, so it neither locks onto one source nor hops between them.
 */

import type { Seconds } from "../../base/time.ts";
import type { Prediction } from "./clock_model.ts";

export interface Opinion extends Prediction {
  /** How far the source's time, as seen over its path, may be from true time. */
  readonly bound: Seconds;
}

/** How many times the usual disagreement halves a source's weight. */
const TOLERANCE = 3;
/** A disagreement of this share of the bounds is always usual. */
const NEGLIGIBLE = 0.005;

/**
 * How far a source is from a majority, as a share of the bounds. A gap to a far worse source counts
 * for less, since it is probably that one's doing.
 */
function isolation(one: Opinion, all: Opinion[]): number {
  const gaps = all.map((other) => {
    const both = one.bound + other.bound;
    return Math.abs(one.offset - other.offset) / both * Math.sqrt(2 * one.bound / both);
  });
  return gaps.sort((a, b) => a - b)[all.length >> 1];
}

export function consensus(opinions: Opinion[]): { offset: Seconds; error: Seconds } {
  const isolations = opinions.map((one) => isolation(one, opinions));
  const blur = Math.min(...opinions.map(({ bound, variance }) => Math.sqrt(variance) / bound));
  const usual = Math.min(...isolations) + Math.max(blur, NEGLIGIBLE);
  const weights = opinions.map(({ bound, variance }, i) => {
    const oddness = isolations[i] / usual / TOLERANCE;
    return 1 / (bound ** 2 + 9 * variance) / (1 + oddness ** 4);
  });
  const total = weights.reduce((sum, weight) => sum + weight);
  const average = (valueOf: (opinion: Opinion) => number) =>
    opinions.reduce((sum, opinion, i) => sum + valueOf(opinion) * weights[i] / total, 0);
  const [{ offset: origin }] = opinions;
  return {
    offset: origin + average(({ offset }) => offset - origin),
    error: Math.sqrt(average(({ variance }) => variance)),
  };
}
