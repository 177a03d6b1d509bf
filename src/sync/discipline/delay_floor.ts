/** The least round trip that a path can have, learned from those that it has had. */

import type { Seconds } from "../../base/time.ts";
import type { Sample } from "../sample.ts";

/** How many delays give the floor, and how many of the newest give the usual excess. */
const [MEMORY, USUAL] = [128, 32];
/** The true floor is below the least delay by about `SLACK` of the gap to the next `LOWEST`. */
const [LOWEST, SLACK] = [4, 0.7];
/** Samples in a row that must lie well above the floor to show that the route has changed. */
const ROUTE_EVIDENCE = 8;
/** A delay of this many usual excesses is a queue's, and says nothing of the path itself. */
const QUEUED = 5;
/** How long a queue may stand before it is taken for the path, unless `tinker huffpuff` is longer. */
const LONGEST_QUEUE: Seconds = 12 * 3600;

const sorted = (delays: Seconds[]) => Float64Array.from(delays).sort();

export class DelayFloor {
  /** On the low side, so that a sample's bound is rather too wide than too narrow. */
  value: Seconds = 0;
  /** How far `value` may be wrong. */
  uncertainty: Seconds = 0;
  /** How much longer than the floor a round trip usually takes. */
  usualExcess: Seconds = 0;
  /** Without those that were queued. */
  #delays: Seconds[] = [];
  #recent: Seconds[] = [];
  #lastUnqueued: Seconds = 0;
  /** Samples in a row whose excess delay was not mostly on one side. */
  #balanced = 0;

  /**
   * Returns true if the path has turned out to have moved to another route.
   *
   * @param miss How far the sample's offset is from what was expected.
   */
  add({ time, delay }: Sample, miss: Seconds, huffPuff: Seconds): boolean {
    const excess = delay - this.value;
    if (this.#recent.push(delay) > ROUTE_EVIDENCE) this.#recent.shift();
    this.#balanced = miss < excess / 3 ? this.#balanced + 1 : 0;
    const known = this.#delays.length >= 2 * ROUTE_EVIDENCE;
    const farBelow = (one: Seconds) => one < this.value - QUEUED * this.usualExcess;
    const shortened = known && farBelow(delay);
    // One such delay may come from a bad timestamp, and would make all the others seem queued.
    if (shortened && this.#recent.filter(farBelow).length < 2) return false;
    // A shorter route, or the end of a queue that was there from the start, keeps the scatter.
    if (shortened) this.#delays = this.#delays.map((old) => old + excess);
    const queued = known && excess > QUEUED * this.usualExcess;
    const standing = queued && this.#recent.every((old) => old > this.value + this.usualExcess) &&
      time - this.#lastUnqueued > Math.max(huffPuff, LONGEST_QUEUE);
    const rerouted = standing || (known && this.#isLifted());
    if (queued && !rerouted) return false;

    this.#lastUnqueued = time;
    if (rerouted) this.#delays = [...this.#recent];
    else if (this.#delays.push(delay) > MEMORY) this.#delays.shift();
    const delays = sorted(this.#delays);
    const above = Math.min(delays.length - 1, LOWEST);
    const gap = above < 2 ? Infinity : (delays[above] - delays[0]) * LOWEST / above;
    this.uncertainty = Math.min(gap, delays[0]);
    this.value = delays[0] - SLACK * this.uncertainty;
    const newest = sorted(this.#delays.slice(-USUAL));
    this.usualExcess = newest[newest.length >> 1] - this.value;
    return rerouted || shortened;
  }

  /** A longer route lifts all delays and leaves their scatter; a queue scatters them too. */
  #isLifted(): boolean {
    if (this.#balanced < ROUTE_EVIDENCE) return false;
    const recent = sorted(this.#recent);
    const scatter = recent[ROUTE_EVIDENCE >> 1] - recent[0];
    return recent[0] - this.value > Math.max(4 * scatter, this.usualExcess, 4 * this.uncertainty);
  }
}
