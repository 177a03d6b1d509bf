/**
 * The free-running timescale: the steered clock with every slew taken back out. Measurements are
 * kept in it, so that they stay true however the clock is steered during or after them.
 */

import { add, difference, type Seconds, type Timestamp } from "../core/time.ts";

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
}

export class Timescale {
  #current: Segment;
  /** For a packet that arrived just before the frequency changed. */
  #previous: Segment;

  constructor(start: Timestamp, frequency: number) {
    this.#current = this.#previous = { time: start, elapsed: 0, slewed: 0, frequency };
  }

  at(time: Timestamp): Moment {
    const from = difference(time, this.#current.time) < 0 ? this.#previous : this.#current;
    const steered = difference(time, from.time);
    const free = steered / (1 + from.frequency);
    return { time, elapsed: from.elapsed + free, slewed: from.slewed + (steered - free) };
  }

  /** Notes that the clock has had this frequency correction since `time`. */
  setFrequency(time: Timestamp, frequency: number): void {
    const moment = this.at(time);
    this.#previous = this.#current;
    this.#current = { ...moment, frequency };
  }

  /** Notes a step, which moves both clocks: offsets that were measured before it are now too big. */
  step(offset: Seconds): void {
    this.#current = { ...this.#current, time: add(this.#current.time, offset) };
    this.#previous = { ...this.#previous, time: add(this.#previous.time, offset) };
  }
}
