/** Steers a clock through Linux's `adjtimex`, be that the system call or a simulation of it. */

import { SystemError } from "../../base/errors.ts";
import type { Seconds, Timestamp } from "../../base/time.ts";
import type { Clock, ClockStatus, KernelState, PhaseControl } from "../host.ts";
import { Adjust, Status, type TimexFields } from "./timex.ts";

export interface Kernel {
  readonly precision: Seconds;
  mayAdjust(): boolean;
  now(): Timestamp;
  oscillator(): Seconds;
  /** With no `modes` it only reads. */
  adjust(request?: Partial<TimexFields>): TimexFields;
}

/** `tick` counts microseconds in a hundredth of a second; `freq` is ppm in 16.16 fixed point. */
const NOMINAL_TICK = 10000;
const FREQ_UNIT = 1e-6 / 65536;
/** The most that `freq` holds, and the most ticks by which `tick` may differ from nominal. */
const [MAX_FREQ, MAX_TICKS] = [500e-6, 1000];
const LOOP_BITS = Status.pll | Status.frequencyHold;
const MAX_ERROR_MICROSECONDS = 16e6;

export class KernelClock implements Clock {
  readonly precision: Seconds;
  readonly maxFrequency: number = MAX_TICKS / NOMINAL_TICK + MAX_FREQ;
  readonly phase: PhaseControl = {
    set: (offset) => this.#setOffset(LOOP_BITS, offset, 0),
    release: () => this.#loop === LOOP_BITS && this.#unlock(),
    oscillator: () => this.kernel.oscillator(),
  };
  #ppsStatus = 0;
  #takenOver = false;
  /** The status bits of the kernel's loop: off, steering the frequency, or only slewing. */
  #loop = 0;
  /** How far from nominal the tick was found. */
  #foundTicks = 0;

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

  tickFrequency(): number {
    return this.kernel.adjust().tick / NOMINAL_TICK - 1;
  }

  setFrequency(correction: number): void {
    this.#takeOver();
    if (this.#loop === Status.pll) this.#unlock();
    // Other programs read `freq` as the whole correction, so the tick moves only when it must.
    const fits = (ticks: number) => Math.abs(correction - ticks / NOMINAL_TICK) <= MAX_FREQ;
    this.#divide(correction, [this.#foundTicks, 0].find(fits));
  }

  lockPhase(offset: Seconds, poll: number): number {
    this.#setOffset(Status.pll, offset, Math.max(poll, 0));
    const frequency = this.frequency();
    // The loop moves only `freq`.
    if (Math.abs(frequency - this.tickFrequency()) > 0.999 * MAX_FREQ) this.#divide(frequency);
    return frequency;
  }

  /** Switching the loop off is what resets the kernel's leap state. */
  rearmLeap(): void {
    const { status } = this.kernel.adjust();
    if (!(status & (Status.insert | Status.delete))) return;
    for (const next of [status | Status.pll, status & ~Status.pll, status]) {
      this.kernel.adjust({ modes: Adjust.status | Adjust.nano, status: next });
    }
  }

  setStatus({ synchronised, maxError, estimatedError, leap, taiOffset }: ClockStatus): void {
    this.#takeOver();
    const microseconds = (error: Seconds) => Math.min(error * 1e6, MAX_ERROR_MICROSECONDS);
    this.kernel.adjust({
      modes: Adjust.status | Adjust.maxError | Adjust.estError |
        (taiOffset === undefined ? 0 : Adjust.tai),
      status: this.#ppsStatus | this.#loop |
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

  /** Sets a correction as a tick, by default the nearest, and the rest. */
  #divide(correction: number, wanted: number = Math.round(correction * NOMINAL_TICK)): void {
    const ticks = Math.max(-MAX_TICKS, Math.min(wanted, MAX_TICKS));
    this.kernel.adjust({
      modes: Adjust.frequency | Adjust.tick,
      tick: NOMINAL_TICK + ticks,
      freq: (correction - ticks / NOMINAL_TICK) / FREQ_UNIT,
    });
  }

  #setOffset(loop: number, offset: Seconds, timeConstant: number): void {
    this.#takeOver();
    this.#loop = loop;
    this.kernel.adjust({
      modes: Adjust.status | Adjust.nano | Adjust.timeConstant | Adjust.offset,
      status: this.kernel.adjust().status & ~LOOP_BITS | loop,
      constant: timeConstant,
      offset: offset * 1e9,
    });
  }

  /** Ends any slew that an earlier daemon left running, in `adjtime` or in the kernel's PLL. */
  #takeOver(): void {
    if (this.#takenOver) return;
    this.#foundTicks = this.kernel.adjust().tick - NOMINAL_TICK;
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
    this.kernel.adjust({ modes: Adjust.status, status: status & ~LOOP_BITS });
    this.#loop = 0;
  }
}
