/**
 * Timestamps and durations. The arithmetic is 64-bit fixed point, in `assembly/time.ts`.
 *
 * @example
 * ```ts
 * const rollover = fromUnix(2085978496);
 * difference(add(rollover, 1), add(rollover, -1)); // 2
 * ```
 */

import { sharedCore } from "../wasm/core.ts";

/** An unsigned 32.32 count of seconds since 1900, modulo 2^32 s. Zero means "unknown". */
export type Timestamp = bigint & { readonly brand: "Timestamp" };

/** A duration, or a reading of the monotonic clock. */
export type Seconds = number;

/** Seconds since 1970, with the era resolved. */
export type UnixSeconds = number;

export const NO_TIME = 0n as Timestamp;
export const NTP_TO_UNIX: Seconds = 2208988800;
export const ERA: Seconds = 2 ** 32;
export const HOUR: Seconds = 3600;
export const DAY: Seconds = 86400;

/** The Modified Julian Day of 1970-01-01. */
export const MJD_OF_1970 = 40587;

/** No true date is earlier than this release: it decides an era that the clock cannot. */
export const RELEASE_DATE: UnixSeconds = Date.UTC(2026, 11, 1) / 1000;

const core = sharedCore.as<{
  timestampFromUnix(seconds: number, nanoseconds: number): bigint;
  timestampDifference(a: bigint, b: bigint): number;
  timestampAdd(time: bigint, seconds: number): bigint;
  timestampToUnix(time: bigint, pivot: number): number;
  exchangeOffset(t1: bigint, t2: bigint, t3: bigint, t4: bigint): number;
  exchangeDelay(t1: bigint, t2: bigint, t3: bigint, t4: bigint): number;
}>().exports;

/** WebAssembly returns 64-bit integers as signed. */
export function toTimestamp(bits: bigint): Timestamp {
  return BigInt.asUintN(64, bits) as Timestamp;
}

/** For full precision give whole seconds, and the rest as nanoseconds. */
export function fromUnix(seconds: UnixSeconds, nanoseconds = 0): Timestamp {
  return toTimestamp(core.timestampFromUnix(seconds, nanoseconds));
}

/** The date of `time` that is nearest to `pivot`; by default, one from 1969 to 2105. */
export function toUnix(time: Timestamp, pivot: UnixSeconds = 2 ** 31 - DAY): UnixSeconds {
  return core.timestampToUnix(time, pivot);
}

/** `a - b`, for times within 68 years of each other. */
export function difference(a: Timestamp, b: Timestamp): Seconds {
  return core.timestampDifference(a, b);
}

export function add(time: Timestamp, duration: Seconds): Timestamp {
  return toTimestamp(core.timestampAdd(time, duration));
}

/** The start of the second that `time` lies in. */
export function wholeSecondOf(time: Timestamp): Timestamp {
  return toTimestamp((time >> 32n) << 32n);
}

/** How far `time` lies into its second. */
export function fractionOf(time: Timestamp): Seconds {
  return Number(time & 0xffffffffn) / 2 ** 32;
}

/** The four times of an exchange: our transmit, their receive, their transmit, our receive. */
export type Exchange = readonly [Timestamp, Timestamp, Timestamp, Timestamp];

/**
 * Their clock less ours, and the round trip. A difference of timestamps is known only modulo an
 * era, so one that leads to before 1970 is taken to lead to the next era: a host that boots in 1970
 * then finds 2040, not 1904.
 */
export function measure([t1, t2, t3, t4]: Exchange): { offset: Seconds; delay: Seconds } {
  let offset = core.exchangeOffset(t1, t2, t3, t4);
  if (toUnix(t4) + offset < -DAY) offset += ERA;
  return { offset, delay: core.exchangeDelay(t1, t2, t3, t4) };
}
