/** The kernel's clocks: reading them, and steering the real-time one through `clock_adjtime`. */

import type { Clock, ClockStatus } from "../core/host.ts";
import { fromUnix, type Seconds, type Timestamp } from "../core/time.ts";
import { bindLibc, check, struct } from "./libc.ts";
import { Capability, hasCapability } from "./privileges.ts";

const libc = bindLibc({
  clock_gettime: { parameters: ["i32", "buffer"], result: "i32" },
  clock_adjtime: { parameters: ["i32", "buffer"], result: "i32" },
});

export const CLOCK_REALTIME = 0;
export const CLOCK_MONOTONIC = 1;
const CLOCK_BOOTTIME = 7;

/** Offsets in `struct timex`. */
export const Timex = {
  modes: 0,
  offset: 8,
  freq: 16,
  maxerror: 24,
  esterror: 32,
  status: 40,
  constant: 48,
  precision: 56,
  tolerance: 64,
  seconds: 72,
  fraction: 80,
  tick: 88,
  ppsfreq: 96,
  jitter: 104,
  shift: 112,
  stabil: 120,
  jitcnt: 128,
  calcnt: 136,
  errcnt: 144,
  stbcnt: 152,
  tai: 160,
} as const;
export const TIMEX_SIZE = 208;

export const Adjust = {
  offset: 0x1,
  frequency: 0x2,
  maxError: 0x4,
  estError: 0x8,
  status: 0x10,
  timeConstant: 0x20,
  tai: 0x80,
  setOffset: 0x100,
  nano: 0x2000,
  tick: 0x4000,
  singleShot: 0x8001,
} as const;

export const Status = {
  pll: 0x1,
  ppsFrequency: 0x2,
  ppsTime: 0x4,
  insert: 0x10,
  delete: 0x20,
  unsynchronised: 0x40,
  nano: 0x2000,
} as const;

export type TimexFields = Record<keyof typeof Timex, number>;

const INT_FIELDS: ReadonlySet<string> = new Set(["modes", "status", "shift", "tai"]);
/** `tick` counts microseconds in a hundredth of a second; `freq` is ppm in 16.16 fixed point. */
const NOMINAL_TICK = 10000;
const FREQ_UNIT = 1e-6 / 65536;
const MAX_ERROR_MICROSECONDS = 16e6;

const timespec = struct(16);

/** The `struct timespec` at `offset`. */
export function timespecAt(view: DataView, offset: number): Timestamp {
  return fromUnix(Number(view.getBigInt64(offset, true)), view.getUint32(offset + 8, true));
}

function secondsOn(clock: number): Seconds {
  libc.clock_gettime(clock, timespec.bytes);
  return timespec.view.getUint32(0, true) + timespec.view.getUint32(8, true) * 1e-9;
}

export function monotonic(): Seconds {
  return secondsOn(CLOCK_MONOTONIC);
}

/** How long the machine has been suspended since it booted. */
export function timeAsleep(): Seconds {
  return secondsOn(CLOCK_BOOTTIME) - monotonic();
}

export function systemTime(): Timestamp {
  libc.clock_gettime(CLOCK_REALTIME, timespec.bytes);
  return timespecAt(timespec.view, 0);
}

/** One `clock_adjtime` call. With no `modes` it only reads, and needs no privilege. */
export function adjustClock(request: Partial<TimexFields> = {}): TimexFields {
  const { bytes, view } = struct(TIMEX_SIZE);
  for (const [name, value] of Object.entries(request)) {
    const at = Timex[name as keyof typeof Timex];
    if (INT_FIELDS.has(name)) view.setInt32(at, value, true);
    else view.setBigInt64(at, BigInt(Math.round(value)), true);
  }
  check(libc.clock_adjtime(CLOCK_REALTIME, bytes), "cannot adjust the system clock");
  const fields = Object.entries(Timex).map(([name, at]) => [
    name,
    INT_FIELDS.has(name) ? view.getInt32(at, true) : Number(view.getBigInt64(at, true)),
  ]);
  return Object.fromEntries(fields);
}

function measurePrecision(): Seconds {
  let least = 1;
  for (let round = 0, last = monotonic(); round < 200 || least === 1; round++) {
    const now = monotonic();
    if (now > last) least = Math.min(least, now - last);
    last = now;
  }
  return least;
}

export class KernelClock implements Clock {
  readonly precision: Seconds = measurePrecision();
  /** The kernel takes a tick within a tenth of nominal. */
  readonly maxFrequency = 0.1;
  /** Status bits that someone else asks for, such as those of the kernel's PPS discipline. */
  extraStatus = 0;
  #takenOver = false;
  #locked = false;

  get adjustable(): boolean {
    return hasCapability(Capability.sysTime);
  }

  now(): Timestamp {
    return systemTime();
  }

  step(offset: Seconds): void {
    this.#takeOver();
    const seconds = Math.floor(offset);
    const fraction = Math.min(Math.round((offset - seconds) * 1e9), 999_999_999);
    adjustClock({ modes: Adjust.setOffset | Adjust.nano, seconds, fraction });
  }

  slewOnce(offset: Seconds): void {
    adjustClock({ modes: Adjust.singleShot, offset: offset * 1e6 });
  }

  frequency(): number {
    const { tick, freq } = adjustClock();
    return tick / NOMINAL_TICK - 1 + freq * FREQ_UNIT;
  }

  setFrequency(correction: number): void {
    this.#takeOver();
    if (this.#locked) this.#unlock();
    // Other programs read `freq` as the whole correction, so the tick moves only when it must.
    const ticks = Math.abs(correction) <= 500e-6 ? 0 : Math.round(correction * NOMINAL_TICK);
    adjustClock({
      modes: Adjust.frequency | Adjust.tick,
      tick: NOMINAL_TICK + ticks,
      freq: (correction - ticks / NOMINAL_TICK) / FREQ_UNIT,
    });
  }

  lockPhase(offset: Seconds, poll: number): number {
    this.#takeOver();
    this.#locked = true;
    const { status } = adjustClock();
    adjustClock({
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
    adjustClock({
      modes: Adjust.status | Adjust.maxError | Adjust.estError |
        (taiOffset === undefined ? 0 : Adjust.tai),
      status: this.extraStatus | (this.#locked ? Status.pll : 0) |
        (synchronised ? 0 : Status.unsynchronised) |
        (leap > 0 ? Status.insert : leap < 0 ? Status.delete : 0),
      maxerror: microseconds(maxError),
      esterror: microseconds(estimatedError),
      constant: taiOffset ?? 0,
    });
  }

  /** Ends any slew that an earlier daemon left running, in `adjtime` or in the kernel's PLL. */
  #takeOver(): void {
    if (this.#takenOver) return;
    adjustClock({ modes: Adjust.singleShot, offset: 0 });
    this.#unlock(Status.unsynchronised);
    this.#takenOver = true;
  }

  /** The kernel goes on slewing its PLL's offset, and takes a new one only while the PLL is on. */
  #unlock(status: number = adjustClock().status): void {
    adjustClock({ modes: Adjust.status | Adjust.offset, status: status | Status.pll, offset: 0 });
    adjustClock({ modes: Adjust.status, status: status & ~Status.pll });
    this.#locked = false;
  }
}
