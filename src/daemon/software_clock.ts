/** A clock that needs no privilege: an offset and a frequency over the system's. */

import { add, difference, type Seconds, type Timestamp } from "../base/time.ts";
import type { Clock } from "../host/host.ts";
import { KEPT_SEGMENTS } from "../sync/timescale.ts";
import type { ClockMapping } from "../wasm/responder.ts";

export function mapTime({ system, served, rate }: ClockMapping, time: Timestamp): Timestamp {
  const shifted = BigInt.asUintN(64, time + served - system) as Timestamp;
  return rate === 0 ? shifted : add(shifted, difference(time, system) * rate);
}

export class SoftwareClock implements Clock {
  readonly adjustable = true;
  readonly maxFrequency = 0.25;
  readonly precision: Seconds;
  /** Newest first. */
  #mappings: ClockMapping[];

  constructor(private readonly base: Clock) {
    const now = base.now();
    this.precision = base.precision;
    this.#mappings = [{ system: now, served: now, rate: 0 }];
  }

  get mapping(): ClockMapping {
    return this.#mappings[0];
  }

  now(): Timestamp {
    return mapTime(this.mapping, this.base.now());
  }

  /** What this clock read at a recent time of the system's. */
  at(time: Timestamp): Timestamp {
    const then = this.#mappings.find(({ system }) => difference(time, system) >= 0);
    return mapTime(then ?? this.#mappings[this.#mappings.length - 1], time);
  }

  step(offset: Seconds): void {
    this.systemJumped(0, offset);
  }

  /** Has this clock move by `offset`, where the system's has moved by `jump`. */
  systemJumped(jump: Seconds, offset: Seconds): void {
    this.#mappings = this.#mappings.map(({ system, served, rate }) => ({
      system: add(system, jump),
      served: add(served, offset),
      rate,
    }));
  }

  /** This clock ends with the process, so there is no later to slew in. */
  slewOnce(offset: Seconds): void {
    this.step(offset);
  }

  frequency(): number {
    return this.mapping.rate;
  }

  setFrequency(rate: number): void {
    const system = this.base.now();
    const mapping = { system, served: mapTime(this.mapping, system), rate };
    this.#mappings = [mapping, ...this.#mappings.slice(0, KEPT_SEGMENTS - 1)];
  }

  /** No other program reads this clock, so there is nobody to tell. */
  setStatus(): void {}
}
