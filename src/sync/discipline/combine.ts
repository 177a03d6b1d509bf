/**
 * One offset from those of several sources, which differ by the asymmetries of their paths. It is a
 * continuous function of them all, so it neither locks onto one source nor hops between them.
 */

import type { Seconds } from "../../base/time.ts";
import type { Estimate } from "./filter_bank.ts";

export interface Candidate extends Estimate {
  /** How far the source's time, as seen over its path, may be from true time. */
  readonly bound: Seconds;
  /** The usual error of the source's own clock. */
  readonly wander: Seconds;
}

/** A bound of this many times the least halves a source's weight again, like `combinelimit`. */
const COMBINE_LIMIT = 2.5;
/** So does this many times the least selection jitter. */
const JITTER_LIMIT = 3;
/** A selection jitter of this share of the bound is always usual. */
const NEGLIGIBLE = 0.04;
/** So is one of this many times the steadiest source's wander. */
const WANDER_SPAN = 4;

const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);
const taper = (ratio: number) => 1 / (1 + ratio ** 4);

/** The mean distance from one source to the nearer half, by weight, of the others. */
function selectionJitter(index: number, all: Candidate[], weights: number[]): Seconds {
  const others = all
    .map(({ offset }, i) => ({ gap: Math.abs(offset - all[index].offset), weight: weights[i] }))
    .toSpliced(index, 1)
    .sort((a, b) => a.gap - b.gap);
  const half = sum(others.map(({ weight }) => weight)) / 2;
  let [left, total] = [half, 0];
  for (const { gap, weight } of others) {
    total += gap * Math.min(weight, left) / half;
    left = Math.max(left - weight, 0);
  }
  return total;
}

export function combine(candidates: Candidate[]): Estimate {
  const distances = candidates.map(({ bound, variance }) => Math.sqrt(bound ** 2 + 9 * variance));
  const least = Math.min(...distances);
  const proven = distances.map((one) => (least / one) ** 2 * taper(one / least / COMBINE_LIMIT));
  const steadiest = Math.min(...candidates.map(({ wander }) => wander));
  const jitters = candidates.map((_, i) => selectionJitter(i, candidates, proven));
  const weights = candidates.map(({ variance }, i) => {
    const usual = Math.min(...jitters) +
      Math.max(Math.sqrt(variance), NEGLIGIBLE * least, WANDER_SPAN * steadiest);
    return proven[i] * taper(jitters[i] / usual / JITTER_LIMIT);
  });
  const average = (valueOf: (candidate: Candidate) => number) =>
    sum(candidates.map((candidate, i) => valueOf(candidate) * weights[i])) / sum(weights);
  const [{ offset: origin }] = candidates;
  return {
    offset: origin + average(({ offset }) => offset - origin),
    variance: average(({ variance }) => variance),
  };
}
