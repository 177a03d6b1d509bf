/** Dates as timecodes give them: with two digits of the year, with no year, or in the wrong era. */

import {
  DAY,
  fromUnix,
  type Seconds,
  type Timestamp,
  toUnix,
  type UnixSeconds,
} from "../src/base/time.ts";

export const WEEK: Seconds = 7 * DAY;
/** A week number of ten bits repeats after this. */
export const GPS_ERA: Seconds = 1024 * WEEK;
export const GPS_EPOCH: UnixSeconds = Date.UTC(1980, 0, 6) / 1000;

/** The midnight that starts a date. Undefined if there is no such date. */
export function midnightOf(year: number, month: number, day: number): UnixSeconds | undefined {
  const date = new Date(Date.UTC(year, month - 1, day));
  const exists = date.getUTCFullYear() === year && date.getUTCMonth() === month - 1 &&
    date.getUTCDate() === day;
  return exists ? date.getTime() / 1000 : undefined;
}

/** The same for a day of the year, counted from 1. */
export function midnightOfDay(year: number, day: number): UnixSeconds | undefined {
  const midnight = Date.UTC(year, 0, day) / 1000;
  return yearOf(midnight) === year ? midnight : undefined;
}

export function yearOf(time: UnixSeconds): number {
  return new Date(time * 1000).getUTCFullYear();
}

export function monthOf(time: UnixSeconds): number {
  return new Date(time * 1000).getUTCMonth() + 1;
}

/** Seconds since midnight, from `DAY` on in a leap second. Undefined if there is no such time. */
export function timeOfDay(hour: number, minute: number, second: number): Seconds | undefined {
  const seconds = hour === 23 && minute === 59 ? 61 : 60;
  return hour < 24 && minute < 60 && second < seconds
    ? hour * 3600 + minute * 60 + second
    : undefined;
}

/** The year that ends in two digits: from 1980 on, and within a GPS era after the base date. */
export function fullYear(digits: number, baseDate: UnixSeconds): number {
  const first = Math.max(1980, yearOf(baseDate) - 79);
  return first + modulo(digits - first, 100);
}

/** Moves a date by whole GPS eras, into the one that starts at the base date. */
export function intoEra(time: UnixSeconds, baseDate: UnixSeconds): UnixSeconds {
  return time - Math.floor((time - baseDate) / GPS_ERA) * GPS_ERA;
}

/** The part of a `time1` that its `g` and `G` suffixes made. */
export function erasIn(time1: Seconds): Seconds {
  return Math.round(time1 / GPS_ERA) * GPS_ERA;
}

/** The midnight that puts a time of day nearest to `near`. */
export function nearestMidnight(seconds: Seconds, near: UnixSeconds): UnixSeconds {
  return Math.round((near - seconds) / DAY) * DAY;
}

/** The midnight of a day of the year, in the year that puts it within half a year of `near`. */
export function nearestDay(day: number, near: UnixSeconds): UnixSeconds | undefined {
  return [-1, 0, 1]
    .map((years) => midnightOfDay(yearOf(near) + years, day))
    .find((midnight) => midnight !== undefined && Math.abs(midnight - near) <= 183 * DAY);
}

/** Keeps the fraction of a second apart, since a whole date in a double is good to 0.2 µs only. */
export function timestampOf(midnight: UnixSeconds, seconds: Seconds): Timestamp {
  const whole = Math.floor(seconds);
  return fromUnix(midnight + whole, Math.min(Math.round((seconds - whole) * 1e9), 999_999_999));
}

/** A timecode for a clock that sends none of its own. */
export function isoTime(time: Timestamp): string {
  return new Date(Math.round(toUnix(time) * 1000)).toISOString();
}

function modulo(value: number, divisor: number): number {
  return (value % divisor + divisor) % divisor;
}
