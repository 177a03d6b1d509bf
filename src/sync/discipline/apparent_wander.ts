/**
 * The wander that one source shows when its samples are taken by themselves: its own and our
 * oscillator's together. The oscillator's can be no more than the least that any source shows.
 */

import type { Seconds } from "../../base/time.ts";
import { FilterBank, type Tracked } from "./filter_bank.ts";
import type { Observation } from "./kalman_filter.ts";

const STEADY: Tracked = { processNoise: 0 };

export class ApparentWander {
  #bank = new FilterBank(0, 0);

  get value(): number {
    return this.#bank.wander;
  }

  /** @param rerouted Whether the path's asymmetry may have changed. */
  add(observation: Observation, rerouted: boolean): void {
    if (rerouted) this.#bank.drop(STEADY);
    this.#bank.update(STEADY, observation);
    if (this.#bank.diverged) this.#bank = new FilterBank(0, 0);
  }

  shift(step: Seconds): void {
    this.#bank.shift(step);
  }
}
