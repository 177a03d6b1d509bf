/** Steers a clock through Linux's `adjtimex`, be that the system call or a simulation of it. */

import { SystemError } from "../../base/errors.ts";
import type { Seconds, Timestamp } from "../../base/time.ts";
import type { Clock, ClockStatus, KernelState } from "../host.ts";
import { Adjust, Status, type TimexFields } from "./timex.ts";

export interface Kernel {
  readonly precision: Seconds;
  mayAdjust(): boolean;
  now(): Timestamp;
  /** With no `modes` it only reads. */
  adjust(request?: Partial<TimexFields>): TimexFields;
}

/** `tick` counts microseconds in a hundredth of a second; `freq` is ppm in 16.16 fixed point. */
const NOMINAL_TICK = 10000;
const FREQ_UNIT = 1e-6 / 65536;
const MAX_ERROR_MICROSECONDS = 16e6;

export class KernelClock implements Clock {
  readonly precision: Seconds;
  /** The kernel takes a tick within a tenth of nominal. */
  readonly maxFrequency = 0.1;
  #ppsStatus = 0;
  #takenOver = false;
  #locked = false;

  constructor(private readonly kernel: Kernel) {
    this.precision = kernel.precision;
  }

  get adjustable(): boolean {
    return this.kernel.mayAdjust();
  }

  now(): Timestamp {
    return this.kernel.now();
  }

  step(offset: Seconds): void {
    this.#takeOver();
    const seconds = Math.floor(offset);
    const fraction = Math.min(Math.round((offset - seconds) * 1e9), 999_999_999);
    this.kernel.adjust({ modes: Adjust.setOffset | Adjust.nano, seconds, fraction });
  }

  slewOnce(offset: Seconds): void {
    this.kernel.adjust({ modes: Adjust.singleShot, offset: offset * 1e6 });
  }

  frequency(): number {
    const { tick, freq } = this.kernel.adjust();
    return tick / NOMINAL_TICK - 1 + freq * FREQ_UNIT;
  }

  setFrequency(correction: number): void {
    this.#takeOver();
    if (this.#locked) this.#unlock();
    // Other programs read `freq` as the whole correction, so the tick moves only when it must.
    const ticks = Math.abs(correction) <= 500e-6 ? 0 : Math.round(correction * NOMINAL_TICK);
    this.kernel.adjust({
      modes: Adjust.frequency | Adjust.tick,
      tick: NOMINAL_TICK + ticks,
      freq: (correction - ticks / NOMINAL_TICK) / FREQ_UNIT,
    });
  }

  lockPhase(offset: Seconds, poll: number): number {
    this.#takeOver();
    this.#locked = true;
    const { status } = this.kernel.adjust();
    this.kernel.adjust({
      modes: Adjust.status | Adjust.nano | Adjust.timeConstant | Adjust.offset,
      status: status | Status.pll,
      constant: Math.max(poll, 0),
      offset: offset * 1e9,
    });
    return this.frequency();
  }

  setStatus({ synchronised, maxError, estimatedError, leap, taiOffset }: ClockStatus): void {
    this.#takeOver();
    const microseconds = (error: Seconds) => Math.min(error * 1e6, MAX_ERROR_MICROSECONDS);
    this.kernel.adjust({
      modes: Adjust.status | Adjust.maxError | Adjust.estError |
        (taiOffset === undefined ? 0 : Adjust.tai),
      status: this.#ppsStatus | (this.#locked ? Status.pll : 0) |
        (synchronised ? 0 : Status.unsynchronised) |
        (leap > 0 ? Status.insert : leap < 0 ? Status.delete : 0),
      maxerror: microseconds(maxError),
      esterror: microseconds(estimatedError),
      constant: taiOffset ?? 0,
    });
  }

  followPulses(on: boolean): void {
    this.#ppsStatus = on ? Status.ppsFrequency | Status.ppsTime : 0;
  }

  kernelState(): KernelState | undefined {
    try {
      return this.kernel.adjust();
    } catch (error) {
      // A sandbox may forbid the call, even one that only reads.
      if (!(error instanceof SystemError)) throw error;
    }
  }

  /** Ends any slew that an earlier daemon left running, in `adjtime` or in the kernel's PLL. */
  #takeOver(): void {
    if (this.#takenOver) return;
    this.kernel.adjust({ modes: Adjust.singleShot, offset: 0 });
    this.#unlock(Status.unsynchronised);
    this.#takenOver = true;
  }

  /** The kernel goes on slewing its PLL's offset, and takes a new one only while the PLL is on. */
  #unlock(status: number = this.kernel.adjust().status): void {
    this.kernel.adjust({
      modes: Adjust.status | Adjust.offset,
      status: status | Status.pll,
      offset: 0,
    });
    this.kernel.adjust({ modes: Adjust.status, status: status & ~Status.pll });
    this.#locked = false;
  }
}
