/**
 * Learns the oscillator's wander by running a `KalmanFilter` for each of a range of wanders, and
 * weighting them by how well they predict: an interacting multiple model (IMM) filter.
 */

import type { Seconds } from "../../base/time.ts";
import { type FrequencyEstimate, UNMEASURED } from "./frequency_prior.ts";
import { FREQUENCY, KalmanFilter, type Observation } from "./kalman_filter.ts";

/** From an oven-controlled crystal to a virtual machine's clock, in steps of √10. */
const WANDERS = Array.from({ length: 10 }, (_, i) => 10 ** (-10.5 + i / 2));
/** A plain crystal's, from which the weights at the start fall away. */
const USUAL_WANDER = 3e-9;
/** The chance, at each sample, that the wander has changed to the next one up, or down. */
const SWITCHING = 1e-3;
/** A filter of less weight than this has no say in what is an outlier. */
const CREDIBLE = 0.02;
/** In standard deviations. */
const INNOVATION_GATE = 4;
const ABSURD_FREQUENCY = 0.5;

function normalised(weights: number[]): number[] {
  const total = weights.reduce((sum, weight) => sum + weight);
  return weights.map((weight) => weight / total);
}

const PRIOR = normalised(
  WANDERS.map((wander) => Math.exp(-(Math.log10(wander / USUAL_WANDER) ** 2))),
);

/** What the filters need to know of a source. */
export interface Tracked {
  /** The variance that its offset gains in a second, by the wander of its own clock. */
  readonly processNoise: number;
}

export interface Estimate {
  readonly offset: Seconds;
  readonly variance: number;
}

/** What a source's next sample is expected to say. */
export interface Prediction extends Estimate {
  /** The time since the last sample that the filters took from it. */
  readonly interval: Seconds;
  /** The part of `variance` that the source's own wander has added since its last sample. */
  readonly ownVariance: number;
}

export class FilterBank {
  readonly #filters: KalmanFilter[];
  #weights = PRIOR;
  /** In the order of the filters' states. */
  readonly #sources: Tracked[] = [];
  readonly #updated: Seconds[] = [];

  /** @param frequency Only a starting point: nothing is assumed of it. */
  constructor(frequency: number, time: Seconds) {
    this.#filters = WANDERS.map((wander) => new KalmanFilter(wander, frequency, UNMEASURED, time));
  }

  get frequency(): FrequencyEstimate {
    const frequency = this.#average(({ mean }) => mean[FREQUENCY]);
    const variance = this.#average(({ mean, covariance }) =>
      covariance[FREQUENCY][FREQUENCY] + (mean[FREQUENCY] - frequency) ** 2
    );
    return { frequency, error: Math.sqrt(variance) };
  }

  get wander(): number {
    return Math.exp(this.#average(({ wander }) => Math.log(wander)));
  }

  /** True once wild samples have driven the arithmetic beyond its range. */
  get diverged(): boolean {
    return !this.#filters.every(({ mean, covariance }) =>
      Math.abs(mean[FREQUENCY]) < ABSURD_FREQUENCY &&
      mean.every((value, i) => Number.isFinite(value + Math.sqrt(covariance[i][i])))
    );
  }

  tracks(source: Tracked): boolean {
    return this.#sources.includes(source);
  }

  /** The time of the last sample taken from a source. */
  lastUpdate(source: Tracked): Seconds {
    return this.#updated[this.#sources.indexOf(source)] ?? -Infinity;
  }

  /** Of a source that is tracked. */
  predict(source: Tracked, time: Seconds): Prediction {
    const [slot, ownVariance] = [this.#slotOf(source), this.#ownVariance(source, time)];
    return {
      offset: this.#average((filter) => filter.offsetAt(slot, time)),
      variance: this.#average((filter) => filter.varianceAt(slot, time)) + ownVariance,
      interval: Math.abs(time - this.lastUpdate(source)),
      ownVariance,
    };
  }

  isOutlier(source: Tracked, { time, offset, halfWidth, noise }: Observation): boolean {
    if (!this.tracks(source)) return false;
    const [slot, more] = [this.#slotOf(source), this.#ownVariance(source, time) + noise ** 2];
    return this.#filters.every((filter, i) =>
      this.#weights[i] < CREDIBLE ||
      Math.abs(offset - filter.offsetAt(slot, time)) - halfWidth >
        INNOVATION_GATE * Math.sqrt(filter.varianceAt(slot, time) + more)
    );
  }

  /** @param jump How far the source's own time may have jumped since its last sample. */
  update(source: Tracked, observation: Observation, jump: Seconds = 0): void {
    const { time } = observation;
    this.#interact();
    for (const filter of this.#filters) filter.advance(time);
    if (!this.tracks(source)) {
      this.#sources.push(source);
      this.#updated.push(time);
      for (const filter of this.#filters) filter.open(observation);
      return;
    }
    const [slot, ownVariance] = [this.#slotOf(source), this.#ownVariance(source, time)];
    this.#updated[this.#sources.indexOf(source)] = time;
    const fits = this.#filters.map((filter) => {
      filter.covariance[slot][slot] += ownVariance + jump ** 2;
      return filter.update(slot, observation);
    });
    const best = Math.max(...fits);
    this.#weights = normalised(
      this.#weights.map((weight, i) => weight * Math.exp(fits[i] - best) + 1e-30),
    );
  }

  drop(source: Tracked): void {
    const index = this.#sources.indexOf(source);
    if (index < 0) return;
    for (const filter of this.#filters) filter.close(this.#slotOf(source));
    this.#sources.splice(index, 1);
    this.#updated.splice(index, 1);
  }

  shift(step: Seconds): void {
    for (const { mean } of this.#filters) for (let i = 1; i < mean.length; i++) mean[i] += step;
  }

  /** Allows that the clock's offset, or its frequency, jumped at `time`; its wander may have too. */
  allowJump(offsetError: Seconds, frequencyError: number, time: Seconds): void {
    const likeliest = this.#filters[this.#weights.indexOf(Math.max(...this.#weights))];
    this.#weights = this.#weights.map((weight, i) => {
      const [kept, given] = [0.9 * weight, 0.1 * PRIOR[i]];
      this.#filters[i].mix(likeliest, given / (kept + given));
      return kept + given;
    });
    for (const filter of this.#filters) {
      filter.allowJump(offsetError, frequencyError, Math.max(filter.time - time, 0));
    }
  }

  /** Neighbours trade a little weight, and state with it, so that none is ever out of the race. */
  #interact(): void {
    const [filters, weights] = [this.#filters, [...this.#weights]];
    for (let i = 1; i < filters.length; i++) {
      const [up, down] = [SWITCHING * weights[i - 1], SWITCHING * weights[i]];
      weights[i] += up - down;
      weights[i - 1] += down - up;
      filters[i].mix(filters[i - 1], up / weights[i]);
      filters[i - 1].mix(filters[i], down / weights[i - 1]);
    }
    this.#weights = weights;
  }

  /** It is added to the filters only when the source is next sampled. */
  #ownVariance(source: Tracked, time: Seconds): number {
    return source.processNoise * Math.abs(time - this.lastUpdate(source));
  }

  #slotOf(source: Tracked): number {
    return this.#sources.indexOf(source) + 1;
  }

  #average(valueOf: (filter: KalmanFilter) => number): number {
    return this.#filters.reduce((sum, filter, i) => sum + this.#weights[i] * valueOf(filter), 0);
  }
}
