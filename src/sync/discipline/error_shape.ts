/**
 * Where in its interval a path's error tends to lie. With like queues both ways it is anywhere, and
 * the edges are exact. Jitter with no firm floor makes the interval too wide, timestamp noise blurs
 * it, and a queue on one side puts the truth near one edge. Each candidate shape is scored by how
 * well it explains the samples, given the models' predictions.
 */

import type { Seconds } from "../../base/time.ts";
import type { Observation, Prediction } from "./clock_model.ts";
import { truncate } from "./normal.ts";
import { Tally } from "./tally.ts";

/** `unit` is the path's usual excess delay. */
type Shape = (plain: Observation, unit: Seconds) => Observation;

function softened(trim: number, blur: number): Shape {
  return ({ time, offset, halfWidth, noise }, unit) => ({
    time,
    offset,
    halfWidth: Math.max(halfWidth - trim * unit, 0),
    noise: Math.max(noise, blur * unit),
  });
}

/** Keeps only `width` of the interval, at its upper (1) or lower (-1) edge: huff-n'-puff. */
function oneSided(edge: number, width: number): Shape {
  return ({ time, offset, halfWidth, noise }, unit) => {
    const kept = Math.min(halfWidth, width * unit / 2);
    const shifted = offset + edge * (halfWidth - kept);
    return { time, offset: shifted, halfWidth: kept, noise: Math.max(noise, kept * 0.8) };
  };
}

/** The first leaves an interval as it is. */
const SHAPES: Shape[] = [
  ...[0, 0.05, 0.1, 0.15, 0.25, 0.4].map((blur) => softened(0, blur)),
  ...[0.25, 0.5, 0.75].flatMap((trim) => [0.15, 0.25, 0.4].map((blur) => softened(trim, blur))),
  ...[1, 0.25, 0.06].flatMap((width) => [oneSided(1, width), oneSided(-1, width)]),
];

export class ErrorShape {
  readonly #tally = new Tally(SHAPES.length, 3);

  learn(plain: Observation, unit: Seconds, expected: Prediction): void {
    this.#tally.vote(SHAPES.map((shape) => {
      const { offset, halfWidth, noise } = shape(plain, unit);
      const deviation = Math.sqrt(expected.variance + noise ** 2);
      const cut = truncate((offset - expected.offset) / deviation, halfWidth / deviation);
      return cut.logDensity - Math.log(deviation);
    }));
  }

  /** A queue can change sides at any time, so a shape counts only where the prediction bears it out. */
  apply(plain: Observation, unit: Seconds, expected: Prediction): Observation {
    const shaped = SHAPES[this.#tally.winner](plain, unit);
    const gap = Math.abs(shaped.offset - expected.offset) - shaped.halfWidth;
    const plausible = gap < 3 * Math.sqrt(expected.variance + shaped.noise ** 2);
    return plausible || shaped.offset === plain.offset ? shaped : plain;
  }
}
