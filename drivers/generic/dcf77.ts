/**
 * DCF77's own code, as a serial port hears it: each second's mark starts a character, whose low
 * bits are zero for as long as the mark lasts. That is 0.1 s for a 0, and 0.2 s for a 1. The last
 * second of a minute has no mark.
 */

import { DAY, fromUnix, HOUR, type Seconds, type UnixSeconds } from "../../src/base/time.ts";
import { Leap } from "../../src/wire/packet.ts";
import { fullYear, midnightOf, timeOfDay } from "../calendar.ts";
import type { Trouble } from "../driver.ts";
import type { Timecode } from "../timecodes/format.ts";

export interface Minute {
  /** The start of the minute that follows the bits. */
  readonly start: UnixSeconds;
  readonly leapWarning: boolean;
}

const MARKS = 59;
/** The bits before this one say nothing of the time. */
const FIRST_BIT = 17;
/** How early or late a mark may be, and be counted. A busy machine reads it late, but never early. */
const [EARLY, LATE]: Seconds[] = [0.1, 0.7];
/** The same, to be timed by; and how far one late mark moves the time at which the next is due. */
const [TIMED, CREEP]: Seconds[] = [0.05, 0.02];
/** How far two minutes may disagree, which allows for a leap second: at once, and each second. */
const [SLACK, DRIFT] = [1.5, 0.003];
const MEMORY: Seconds = HOUR;

const NOISY: Trouble = { trouble: "bad_signal", detail: "the minute's marks are noisy or missing" };
const UNCONFIRMED: Trouble = {
  trouble: "bad_signal",
  detail: "waiting for two minutes whose times agree",
};

/** How many data bits a mark has lasted. Undefined if it was broken. */
function widthOf(byte: number): number | undefined {
  const low = byte ^ 0xff;
  return low & (low + 1) ? undefined : 32 - Math.clz32(low);
}

/** `bit` gives the bit of a second. Undefined unless every check of the code holds. */
function minuteOf(bit: (second: number) => number, baseDate: UnixSeconds): Minute | undefined {
  const bits = (first: number, count: number) =>
    Array.from({ length: count }, (_, index) => bit(first + index));
  const binary = (first: number, count: number) =>
    bits(first, count).reduceRight((value, next) => 2 * value + next, 0);
  const decimal = (first: number, count: number) =>
    binary(first, 4) > 9 ? NaN : binary(first, 4) + 10 * binary(first + 4, count - 4);
  const odd = (first: number, count: number) => bits(first, count).reduce((a, b) => a ^ b);
  if (bit(17) === bit(18) || !bit(20) || odd(21, 8) || odd(29, 7) || odd(36, 23)) return undefined;
  const year = decimal(50, 8);
  const seconds = timeOfDay(decimal(29, 6), decimal(21, 7), 0);
  const midnight = midnightOf(fullYear(year, baseDate), decimal(45, 5), decimal(36, 6));
  if (!(year < 100) || seconds === undefined || midnight === undefined) return undefined;
  if ((new Date(midnight * 1000).getUTCDay() || 7) !== binary(42, 3)) return undefined;
  return { start: midnight + seconds - (bit(17) ? 2 : 1) * HOUR, leapWarning: bit(19) === 1 };
}

/**
 * Reads the characters of the seconds up to 58. Receivers and speeds differ in how wide they make
 * the marks, so every division into short and long is tried, and those that pass must agree.
 */
export function decodeMinute(bytes: readonly number[], baseDate: UnixSeconds): Minute | undefined {
  const widths = bytes.slice(FIRST_BIT - MARKS).flatMap((byte) => widthOf(byte) ?? []);
  if (widths.length < MARKS - FIRST_BIT) return undefined;
  const minutes = [...new Set(widths)].flatMap((long) =>
    minuteOf((second) => Number(widths[second - FIRST_BIT] >= long), baseDate) ?? []
  );
  if (minutes.length === 0 || minutes.some(({ start }) => start !== minutes[0].start)) return;
  return { ...minutes[0], leapWarning: minutes.every(({ leapWarning }) => leapWarning) };
}

/** The warning has no parity bit, and is sent only in the last hour of a month. */
function mayWarn(start: UnixSeconds): boolean {
  return start % DAY >= DAY - HOUR && new Date((start + HOUR) * 1000).getUTCDate() === 1;
}

/**
 * Reads the marks before a gap. A minute has one more if, and only if, it ends with a leap second:
 * otherwise noise has moved the gap, and the next minute would be a second out.
 */
function decodeRun(run: readonly number[], baseDate: UnixSeconds): Minute | undefined {
  const minute = decodeMinute(run.slice(0, MARKS), baseDate);
  if (!minute) return undefined;
  const leapt = minute.leapWarning && minute.start % DAY === 0 && mayWarn(minute.start - 1);
  return leapt === run.length > MARKS ? minute : undefined;
}

export class Dcf77Decoder {
  /** The characters that have come a second apart. */
  #run: number[] = [];
  #due = -Infinity;
  /** The last minute that was read, and when it began. */
  #previous?: Minute & { readonly at: Seconds };
  /** The minute that `#run` is of, if two have agreed on it. */
  #current?: Minute;

  /** The time at which a character's mark began, if that is known. `at` is on the monotonic clock. */
  push(byte: number, at: Seconds, baseDate: UnixSeconds): Timecode | Trouble {
    const counts = (lateness: Seconds) => lateness > -EARLY && lateness < LATE;
    const afterGap = counts(at - this.#due - 1);
    const lateness = at - this.#due - Number(afterGap);
    this.#due = at + 1 - (counts(lateness) ? Math.max(lateness - CREEP, 0) : 0);
    if (afterGap || !counts(lateness) || this.#run.length > MARKS) {
      const run = this.#run.splice(0);
      const minute = afterGap && decodeRun(run, baseDate);
      this.#current = minute ? this.#confirm(minute, at) : undefined;
      if (!minute && run.length > 0) {
        this.#run.push(byte);
        return NOISY;
      }
    }
    const second = this.#run.push(byte) - 1;
    const minute = this.#current;
    if (!minute) return UNCONFIRMED;
    if (second >= MARKS || widthOf(byte) === undefined) return NOISY;
    if (Math.abs(lateness) > TIMED) return NOISY;
    const leap = minute.leapWarning ? Leap.insert : Leap.none;
    return { time: fromUnix(minute.start + second), leap };
  }

  /** Parity misses two wrong bits, so that a minute counts only if the one before leads to it. */
  #confirm(minute: Minute, at: Seconds): Minute | undefined {
    const previous = this.#previous;
    this.#previous = { ...minute, at };
    if (!previous) return undefined;
    const elapsed = at - previous.at;
    const error = Math.abs(minute.start - previous.start - elapsed);
    if (elapsed > MEMORY || error > SLACK + DRIFT * elapsed) return undefined;
    const leapWarning = minute.leapWarning && previous.leapWarning && mayWarn(minute.start);
    return { start: minute.start, leapWarning };
  }
}
