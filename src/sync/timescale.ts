/**
 * The free-running timescale: the steered clock with every slew taken back out. Measurements are
 * kept in it, so that they stay true however the clock is steered during or after them.
 */

import { add, difference, type Seconds, type Timestamp } from "../base/time.ts";

/** One instant, on the steered clock and on the free-running one. */
export interface Moment {
  /** On the steered clock. */
  readonly time: Timestamp;
  /** Free-running seconds since the start. Steps do not move it. */
  readonly elapsed: Seconds;
  /** All slewing so far: the steered clock less the free-running one. */
  readonly slewed: Seconds;
}

interface Segment extends Moment {
  readonly frequency: number;
  /** Where `frequency` is a measured mean: how far from it the clock's may have been. */
  readonly unevenness?: number;
}

/** Changes of frequency that a timestamp may be older than: a device's can be seconds old. */
export const KEPT_SEGMENTS = 64;

export class Timescale {
  /** Newest first. */
  #segments: Segment[];

  constructor(start: Timestamp, frequency: number) {
    this.#segments = [{ time: start, elapsed: 0, slewed: 0, frequency }];
  }

  at(time: Timestamp): Moment {
    const segments = this.#segments;
    const from = segments.find((segment) => difference(time, segment.time) >= 0) ??
      segments[segments.length - 1];
    const steered = difference(time, from.time);
    const slewed = steered * from.frequency / (1 + from.frequency);
    return { time, elapsed: from.elapsed + steered - slewed, slewed: from.slewed + slewed };
  }

  /** How far off `at(time)` may be, since the frequency between two measurements is not known. */
  errorAt(time: Timestamp): Seconds {
    const index = this.#segments.findIndex((segment) => difference(time, segment.time) >= 0);
    if (index < 1) return 0;
    const [to, from] = this.#segments.slice(index - 1);
    const nearest = Math.min(difference(time, from.time), difference(to.time, time));
    return nearest * (from.unevenness ?? 0);
  }

  /** Notes that the clock has had this frequency correction since `time`. */
  setFrequency(time: Timestamp, frequency: number): void {
    const segment = { ...this.at(time), frequency };
    this.#segments = [segment, ...this.#segments.slice(0, KEPT_SEGMENTS - 1)];
  }

  /**
   * Notes that since the last change `steered` seconds have passed in `free` ones, whatever the
   * frequency was said to be, and that it is now `frequency`.
   */
  extend(steered: Seconds, free: Seconds, frequency: number): void {
    const [last, ...older] = this.#segments;
    const next = {
      time: add(last.time, steered),
      elapsed: last.elapsed + free,
      slewed: last.slewed + steered - free,
      frequency,
    };
    const mean = steered / free - 1;
    const unevenness = Math.max(Math.abs(last.frequency - mean), Math.abs(frequency - mean));
    const measured = steered > 0 && free > 0 ? [{ ...last, frequency: mean, unevenness }] : [];
    this.#segments = [next, ...measured, ...older].slice(0, KEPT_SEGMENTS);
  }

  /** Notes a step, which moves both clocks: offsets that were measured before it are now too big. */
  step(offset: Seconds): void {
    this.#segments = this.#segments.map((old) => ({ ...old, time: add(old.time, offset) }));
  }
}
