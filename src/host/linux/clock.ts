/** The kernel's clocks: the system calls that read and adjust them. */

import { fromUnix, type Seconds, type Timestamp } from "../../base/time.ts";
import { KernelClock } from "./kernel_clock.ts";
import { bindLibc, check, struct } from "./libc.ts";
import { Capability, hasCapability } from "./privileges.ts";
import { decodeTimex, encodeTimex, type TimexFields } from "./timex.ts";

const libc = bindLibc({
  clock_gettime: { parameters: ["i32", "buffer"], result: "i32" },
  clock_adjtime: { parameters: ["i32", "buffer"], result: "i32" },
});

export const CLOCK_REALTIME = 0;
export const CLOCK_MONOTONIC = 1;
const CLOCK_MONOTONIC_RAW = 4;
const CLOCK_BOOTTIME = 7;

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
export function adjustClock(request: Partial<TimexFields> = {}): TimexFields & { state: number } {
  const bytes = encodeTimex(request);
  const state = check(libc.clock_adjtime(CLOCK_REALTIME, bytes), "cannot adjust the system clock");
  return { ...decodeTimex(bytes), state };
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

export function systemClock(): KernelClock {
  return new KernelClock({
    precision: measurePrecision(),
    mayAdjust: () => hasCapability(Capability.sysTime),
    now: systemTime,
    oscillator: () => secondsOn(CLOCK_MONOTONIC_RAW),
    adjust: adjustClock,
  });
}
