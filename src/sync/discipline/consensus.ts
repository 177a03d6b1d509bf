/**
 * One offset from those of several sources, which differ by the asymmetries of their paths. It is a
 * continuous function of them all, so it neither locks onto one source nor hops between them.
 */

import type { Seconds } from "../../core/time.ts";
import type { Prediction } from "./clock_model.ts";

export interface Opinion extends Prediction {
  /** How far the source's time, as seen over its path, may be from true time. */
  readonly bound: Seconds;
}

/** How many times the usual disagreement halves a source's weight. */
const TOLERANCE = 3;

/** How far a source is from a majority. Two share the blame for a gap as they do their bounds. */
function isolation(one: Opinion, all: Opinion[]): Seconds {
  const gaps = all.map((other) =>
    Math.abs(one.offset - other.offset) * one.bound / (one.bound + other.bound)
  );
  return gaps.sort((a, b) => a - b)[all.length >> 1];
}

export function consensus(opinions: Opinion[]): { offset: Seconds; error: Seconds } {
  const isolations = opinions.map((one) => isolation(one, opinions) / one.bound);
  const usual = Math.min(...isolations);
  const weights = opinions.map(({ bound, variance }, i) => {
    const oddness = isolations[i] / (usual + Math.sqrt(variance) / bound) / TOLERANCE;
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
