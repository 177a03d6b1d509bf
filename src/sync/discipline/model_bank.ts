/**
 * Learns the oscillator's wander by running a `ClockModel` for each of a range of wanders, and
 * weighting them by how well they predict: an interacting multiple model filter.
 */

import type { Seconds } from "../../base/time.ts";
import {
  ClockModel,
  type Fit,
  FREQUENCY,
  type Observation,
  type Prediction,
} from "./clock_model.ts";

/** From an oven-controlled crystal to a virtual machine's clock, in steps of √10. */
const WANDERS = Array.from({ length: 10 }, (_, i) => 10 ** (-10.5 + i / 2));
/** A plain crystal's, from which the weights at the start fall away. */
const USUAL_WANDER = 3e-9;
/** The chance, at each sample, that the wander has changed to the next one up, or down. */
const SWITCHING = 1e-3;
/** A model of less weight than this has no say in what is surprising. */
const CREDIBLE = 0.02;
/** In standard deviations. */
const SURPRISING = 4;
const ABSURD_FREQUENCY = 0.5;

function normalised(weights: number[]): number[] {
  const total = weights.reduce((sum, weight) => sum + weight);
  return weights.map((weight) => weight / total);
}

const PRIOR = normalised(
  WANDERS.map((wander) => Math.exp(-(Math.log10(wander / USUAL_WANDER) ** 2))),
);

/** `Key` is whatever stands for a source. */
export class ModelBank<Key> {
  readonly #models: ClockModel[];
  #weights = PRIOR;
  readonly #keys: Key[] = [];

  constructor(frequency: number, frequencyError: number, time: Seconds) {
    this.#models = WANDERS.map((wander) => new ClockModel(wander, frequency, frequencyError));
    for (const model of this.#models) model.time = time;
  }

  get frequency(): number {
    return this.#average(({ mean }) => mean[FREQUENCY]);
  }

  get frequencyError(): number {
    const { frequency } = this;
    return Math.sqrt(
      this.#average(({ mean, covariance }) =>
        covariance[FREQUENCY][FREQUENCY] + (mean[FREQUENCY] - frequency) ** 2
      ),
    );
  }

  get wander(): number {
    return Math.exp(this.#average(({ wander }) => Math.log(wander)));
  }

  /** False once wild samples have driven the arithmetic beyond its range. */
  get sound(): boolean {
    return Math.abs(this.frequency) < ABSURD_FREQUENCY &&
      this.#models.every(({ mean, covariance }) =>
        mean.every((value, i) => Number.isFinite(value + Math.sqrt(covariance[i][i])))
      );
  }

  tracks(key: Key): boolean {
    return this.#keys.includes(key);
  }

  /** Of a source that is tracked. */
  predict(key: Key, time: Seconds): Prediction {
    const slot = this.#slotOf(key);
    return {
      offset: this.#average((model) => model.offsetAt(slot, time)),
      variance: this.#average((model) => model.varianceAt(slot, time)),
    };
  }

  isSurprised(key: Key, observation: Observation): boolean {
    const slot = this.#slotOf(key);
    return this.tracks(key) &&
      this.#models.every((model, i) =>
        this.#weights[i] < CREDIBLE || model.miss(slot, observation) > SURPRISING
      );
  }

  /** Returns the likeliest model's fit; nothing for the first observation of a source. */
  absorb(key: Key, observation: Observation): Fit | undefined {
    this.#interact();
    for (const model of this.#models) model.advance(observation.time);
    if (!this.tracks(key)) {
      this.#keys.push(key);
      for (const model of this.#models) model.open(observation);
      return undefined;
    }
    const fits = this.#models.map((model) => model.absorb(this.#slotOf(key), observation));
    const likeliest = fits[this.#weights.indexOf(Math.max(...this.#weights))];
    const best = Math.max(...fits.map((fit) => fit.logLikelihood));
    this.#weights = normalised(
      this.#weights.map((weight, i) => weight * Math.exp(fits[i].logLikelihood - best) + 1e-30),
    );
    return likeliest;
  }

  drop(key: Key): void {
    if (!this.tracks(key)) return;
    const slot = this.#slotOf(key);
    this.#keys.splice(slot - 1, 1);
    for (const model of this.#models) model.close(slot);
  }

  shift(step: Seconds): void {
    for (const { mean } of this.#models) for (let i = 1; i < mean.length; i++) mean[i] += step;
  }

  /** Allows that one source's offset has moved on its own. */
  loosenOne(key: Key, variance: number): void {
    const slot = this.#slotOf(key);
    for (const { covariance } of this.#models) covariance[slot][slot] += variance;
  }

  /** Allows that the clock's offset, or its frequency, jumped at `time`; its wander may have too. */
  loosenAll(offsetError: Seconds, frequencyError: number, time: Seconds): void {
    const likeliest = this.#models[this.#weights.indexOf(Math.max(...this.#weights))];
    this.#weights = this.#weights.map((weight, i) => {
      const [kept, given] = [0.9 * weight, 0.1 * PRIOR[i]];
      this.#models[i].mix(likeliest, given / (kept + given));
      return kept + given;
    });
    for (const model of this.#models) model.loosen(offsetError, frequencyError, model.time - time);
  }

  /** Neighbours trade a little weight, and state with it, so that none is ever out of the race. */
  #interact(): void {
    const [models, weights] = [this.#models, [...this.#weights]];
    for (let i = 1; i < models.length; i++) {
      const [up, down] = [SWITCHING * weights[i - 1], SWITCHING * weights[i]];
      weights[i] += up - down;
      weights[i - 1] += down - up;
      models[i].mix(models[i - 1], up / weights[i]);
      models[i - 1].mix(models[i], down / weights[i - 1]);
    }
    this.#weights = weights;
  }

  #slotOf(key: Key): number {
    return this.#keys.indexOf(key) + 1;
  }

  #average(valueOf: (model: ClockModel) => number): number {
    return this.#models.reduce((sum, model, i) => sum + this.#weights[i] * valueOf(model), 0);
  }
}
