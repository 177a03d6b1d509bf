/**
 * A Kalman filter for an oscillator of one given wander (random-walk frequency noise). Its state is
 * the frequency and each source's offset. The offsets all move with the one oscillator, so that every
 * sample improves them all, and each also by itself, as the source's own clock wanders.
 */

import type { Seconds } from "../../base/time.ts";
import { truncate } from "./truncated_normal.ts";

/** A sample says that the offset lies within `halfWidth` of `offset`, give or take `noise`. */
export interface Observation {
  readonly time: Seconds;
  readonly offset: Seconds;
  readonly halfWidth: Seconds;
  readonly noise: Seconds;
}

/** The index of the frequency in the state. Each source has a slot after it. */
export const FREQUENCY = 0;
/** The share of the common variance that each offset gains alone, so that rounding cannot win. */
const ROUNDING_GUARD = 1e-13;

export class KalmanFilter {
  readonly mean: number[];
  readonly covariance: number[][];

  /** @param wander The standard deviation of the frequency's change in one second. */
  constructor(
    readonly wander: number,
    frequency: number,
    frequencyError: number,
    public time: Seconds,
  ) {
    this.mean = [frequency];
    this.covariance = [[frequencyError ** 2]];
  }

  /** Adds a slot for a source, from its first observation. */
  open({ time, offset, halfWidth, noise }: Observation): void {
    const age = this.time - time;
    const row = this.covariance[FREQUENCY].map((value) => value * age);
    this.covariance.forEach((other, i) => other.push(row[i]));
    row.push(row[FREQUENCY] * age + this.#wanderIn(age) + halfWidth ** 2 / 3 + noise ** 2);
    this.covariance.push(row);
    this.mean.push(offset + this.mean[FREQUENCY] * age);
  }

  close(slot: number): void {
    this.mean.splice(slot, 1);
    this.covariance.splice(slot, 1);
    for (const row of this.covariance) row.splice(slot, 1);
  }

  /** Moves on to `time`, if that is later. */
  advance(time: Seconds): void {
    const { mean, covariance: p } = this;
    const dt = time - this.time;
    if (dt <= 0) return;
    const [top, power] = [p[FREQUENCY], this.wander ** 2];
    const common = top[FREQUENCY] * dt * dt + this.#wanderIn(dt);
    for (let i = 1; i < mean.length; i++) {
      mean[i] += mean[FREQUENCY] * dt;
      for (let j = 1; j < mean.length; j++) p[i][j] += (top[i] + top[j]) * dt + common;
      p[i][i] += common * ROUNDING_GUARD;
    }
    for (let i = 1; i < mean.length; i++) {
      p[i][FREQUENCY] = top[i] += (top[FREQUENCY] + power * dt / 2) * dt;
    }
    top[FREQUENCY] += power * dt;
    this.time = time;
  }

  offsetAt(slot: number, time: Seconds): Seconds {
    return this.mean[slot] + this.mean[FREQUENCY] * (time - this.time);
  }

  varianceAt(slot: number, time: Seconds): number {
    const [p, dt] = [this.covariance, time - this.time];
    const known = p[slot][slot] + (2 * p[slot][FREQUENCY] + p[FREQUENCY][FREQUENCY] * dt) * dt;
    return Math.max(known, 0) + this.#wanderIn(dt);
  }

  /**
   * Cuts the prediction down to the observation's interval, and keeps its mean and covariance.
   * Returns the observation's log likelihood.
   */
  update(slot: number, { time, offset, halfWidth, noise }: Observation): number {
    const { mean, covariance: p } = this;
    const variance = this.varianceAt(slot, time) + noise ** 2;
    const deviation = Math.sqrt(variance);
    const cut = truncate((offset - this.offsetAt(slot, time)) / deviation, halfWidth / deviation);
    const gain = p.map((row) => (row[slot] + row[FREQUENCY] * (time - this.time)) / deviation);
    const information = 1 - cut.variance;
    for (let i = 0; i < mean.length; i++) {
      mean[i] += gain[i] * cut.mean;
      for (let j = 0; j < mean.length; j++) p[i][j] -= gain[i] * gain[j] * information;
      p[i][i] += gain[i] * gain[i] * ROUNDING_GUARD;
    }
    return cut.logDensity - Math.log(deviation);
  }

  /** Allows that all offsets have jumped alike, and that the frequency did so `since` ago. */
  allowJump(offsetError: Seconds, frequencyError: number, since: Seconds): void {
    const lever = this.mean.map((_, i) => frequencyError * (i === FREQUENCY ? 1 : since));
    this.covariance.forEach((row, i) => {
      for (let j = 0; j < row.length; j++) {
        row[j] += lever[i] * lever[j] + (i === FREQUENCY || j === FREQUENCY ? 0 : offsetError ** 2);
      }
    });
  }

  /** Becomes a mixture of itself and `share` of another filter at the same time. */
  mix(other: KalmanFilter, share: number): void {
    const { mean, covariance: p } = this;
    const apart = mean.map((value, i) => other.mean[i] - value);
    for (let i = 0; i < mean.length; i++) {
      mean[i] += share * apart[i];
      for (let j = 0; j < mean.length; j++) {
        p[i][j] += share * (other.covariance[i][j] - p[i][j] + (1 - share) * apart[i] * apart[j]);
      }
    }
  }

  /** The variance that the wander adds to an offset in this time. */
  #wanderIn(duration: Seconds): number {
    return this.wander * this.wander * Math.abs(duration * duration * duration) / 3;
  }
}
