/** A clock that needs no privilege: an offset and a frequency over the system's. */

import type { Clock } from "../core/host.ts";
import type { ClockMapping } from "../core/responder.ts";
import { add, difference, type Seconds, type Timestamp } from "../core/time.ts";

export function mapTime({ system, served, rate }: ClockMapping, time: Timestamp): Timestamp {
  const shifted = BigInt.asUintN(64, time + served - system) as Timestamp;
  return rate === 0 ? shifted : add(shifted, difference(time, system) * rate);
}

export class SoftwareClock implements Clock {
  readonly adjustable = true;
  readonly maxFrequency = 0.1;
  readonly precision: Seconds;
  mapping: ClockMapping;

  constructor(private readonly base: Clock) {
    const now = base.now();
    this.precision = base.precision;
    this.mapping = { system: now, served: now, rate: 0 };
  }

  now(): Timestamp {
    return mapTime(this.mapping, this.base.now());
  }

  step(offset: Seconds): void {
    this.mapping = { ...this.mapping, served: add(this.mapping.served, offset) };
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
    this.mapping = { system, served: mapTime(this.mapping, system), rate };
  }

  /** No other program reads this clock, so there is nobody to tell. */
  setStatus(): void {}
}
