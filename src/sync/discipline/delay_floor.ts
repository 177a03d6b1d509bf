/** The least round trip that a path can have, learned from those that it has had. */

import type { Seconds } from "../../core/time.ts";
import type { Sample } from "../sample.ts";

const MEMORY = 128;
/** The true floor is below the least delay by about as much as the next few are above it. */
const LOWEST = 4;
/** Samples in a row that must lie well above the floor to show that the route has changed. */
const ROUTE_EVIDENCE = 8;
const HUFF_PUFF_BINS = 16;

/** The least delay over the span of `tinker huffpuff`, in bounded memory. */
export class LeastDelay {
  #bins: { start: Seconds; least: Seconds }[] = [];

  /** Infinity while the filter is off. */
  get value(): Seconds {
    return Math.min(...this.#bins.map(({ least }) => least));
  }

  add({ time, delay }: Sample, span: Seconds): void {
    const last = this.#bins.at(-1);
    if (last && time - last.start < span / HUFF_PUFF_BINS) last.least = Math.min(last.least, delay);
    else this.#bins.push({ start: time, least: delay });
    this.#bins = this.#bins.filter(({ start }) => time - start < span);
  }
}

export class DelayFloor {
  /** On the low side, so that a sample's bound is rather too wide than too narrow. */
  value: Seconds = 0;
  /** How far `value` may be wrong. */
  doubt: Seconds = 0;
  /** How much longer than the floor a round trip usually takes. */
  usualExcess: Seconds = 0;
  #delays: Seconds[] = [];
  readonly #huffPuff = new LeastDelay();

  /** Returns true if the path has turned out to have moved to a longer route. */
  add(sample: Sample, huffPuffSpan: Seconds): boolean {
    this.#huffPuff.add(sample, huffPuffSpan);
    if (this.#delays.push(sample.delay) > MEMORY) this.#delays.shift();
    const rerouted = huffPuffSpan === 0 && this.#isRerouted();
    if (rerouted) this.#delays = this.#delays.slice(-ROUTE_EVIDENCE);

    const sorted = Float64Array.from(this.#delays).sort();
    const count = Math.min(sorted.length, LOWEST + 1);
    const gap = count < 3 ? sorted[0] : (sorted[count - 1] - sorted[0]) * LOWEST / (count - 1);
    this.doubt = Math.min(gap, sorted[0]);
    this.value = Math.max(Math.min(sorted[0], this.#huffPuff.value) - this.doubt * 0.7, 0);
    this.usualExcess = sorted[sorted.length >> 1] - this.value;
    return rerouted;
  }

  /** A longer route lifts all delays and leaves their scatter; a queue scatters them too. */
  #isRerouted(): boolean {
    const delays = this.#delays;
    if (delays.length < 2 * ROUTE_EVIDENCE) return false;
    const recent = delays.slice(-ROUTE_EVIDENCE).sort((a, b) => a - b);
    const scatter = recent[ROUTE_EVIDENCE - 3] - recent[0];
    const least = Math.min(...delays);
    if (recent[0] - least <= scatter) return false;
    const earlier = Float64Array.from(delays.slice(0, -ROUTE_EVIDENCE)).sort();
    const quartile = earlier[earlier.length >> 2];
    const usual = earlier[earlier.length >> 1];
    return recent[0] > usual && scatter < 6 * (quartile - least);
  }
}
