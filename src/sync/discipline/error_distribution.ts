/**
 * Where in its interval a path's error tends to lie. With like queues both ways it is anywhere, and
 * the edges are exact. Jitter with no firm floor makes the interval too wide, timestamp noise blurs
 * it, and a queue on one side puts the truth near one edge. Each candidate shape is scored by how
 * well it explains the samples, given the filters' predictions.
 */

import type { Seconds } from "../../base/time.ts";
import type { Estimate } from "./filter_bank.ts";
import { Hypotheses } from "./hypotheses.ts";
import type { Observation } from "./kalman_filter.ts";
import { truncate } from "./truncated_normal.ts";

/** `unit` is the path's usual excess delay. */
type Shape = (plain: Observation, unit: Seconds, expected: Estimate) => Observation;

function softened(trim: number, blur: number): Shape {
  return ({ time, offset, halfWidth, noise }, unit) => ({
    time,
    offset,
    halfWidth: Math.max(halfWidth - trim * unit, 0),
    noise: Math.max(noise, blur * unit),
  });
}

/**
 * Keeps only `width` of the interval, at its upper (1) or lower (-1) edge: huff-n'-puff.
 * An edge is taken for no sharper than the prediction that vouches for it.
 */
function oneSided(edge: number, width: Seconds): Shape {
  return ({ time, offset, halfWidth, noise }, _, { variance }) => {
    const kept = Math.min(halfWidth, Math.max(width / 2, Math.sqrt(variance)));
    const shifted = offset + edge * (halfWidth - kept);
    return { time, offset: shifted, halfWidth: kept, noise: Math.max(noise, kept * 0.8) };
  };
}

/** The noise of a server that reads its clock in ticks has edges too. */
const quantised: Shape = ({ time, offset, halfWidth, noise }) => (
  { time, offset, halfWidth: halfWidth + 1.5 * noise, noise: noise / 4 }
);

/** Of the direction that has no queue: from 4 µs to 26 ms. */
const LEG_JITTERS = Array.from({ length: 9 }, (_, i) => 4e-6 * 3 ** i);

/** The first leaves an interval as it is. */
const SHAPES: Shape[] = [
  ...[0, 0.05, 0.1, 0.15, 0.25, 0.4].map((blur) => softened(0, blur)),
  ...[0.25, 0.5, 0.75].flatMap((trim) => [0.15, 0.25, 0.4].map((blur) => softened(trim, blur))),
  ...LEG_JITTERS.flatMap((width) => [oneSided(1, width), oneSided(-1, width)]),
  quantised,
];

export class ErrorDistribution {
  readonly #shapes = new Hypotheses(SHAPES.length, 3);

  learn(plain: Observation, unit: Seconds, expected: Estimate): void {
    this.#shapes.add(SHAPES.map((shape) => {
      const { offset, halfWidth, noise } = shape(plain, unit, expected);
      const deviation = Math.sqrt(expected.variance + noise ** 2);
      const cut = truncate((offset - expected.offset) / deviation, halfWidth / deviation);
      return cut.logDensity - Math.log(deviation);
    }));
  }

  /** A queue can change sides at any time, so a shape counts only where the prediction bears it out. */
  apply(plain: Observation, unit: Seconds, expected: Estimate): Observation {
    const shaped = SHAPES[this.#shapes.accepted()](plain, unit, expected);
    const gap = Math.abs(shaped.offset - expected.offset) - shaped.halfWidth;
    const plausible = gap < 3 * Math.sqrt(expected.variance + shaped.noise ** 2);
    return plausible || shaped.offset === plain.offset ? shaped : plain;
  }
}
