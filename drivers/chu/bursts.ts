/**
 * The bursts that CHU sends in seconds 31 to 39 of each minute: five characters of two digits each,
 * the low nibble first, and then the same again; inverted in format B, which is in second 31.
 */

import type { Seconds } from "../../src/base/time.ts";
import { Leap } from "../../src/wire/packet.ts";

/** A start bit, eight data bits and two stop bits, at 300 a second. */
export const CHARACTER_TIME: Seconds = 11 / 300;
export const BURST_LENGTH = 10;
/** The last stop bit of a burst ends this long after the second. */
export const BURST_END: Seconds = 0.5;
/** Of the 40 bits in a half of format A, how many may differ from the other half. */
const MAX_DISAGREEMENT = 6;

/** `6dddhhmm3s`. */
export interface TimeBurst {
  readonly format: "A";
  /** Where it starts among the characters heard: -1 if its first was lost. */
  readonly start: number;
  readonly second: number;
  /** Two votes for each digit of `dddhhmm`, or one where a character was lost. */
  readonly votes: readonly (readonly number[])[];
}

/** `xdyyyyttaa`. */
export interface YearBurst {
  readonly format: "B";
  readonly year: number;
  readonly leap: number;
  /** UT1 - UTC, and TAI - UTC. */
  readonly dut1: Seconds;
  readonly tai: Seconds;
}

function bitsSet(value: number): number {
  return value === 0 ? 0 : (value & 1) + bitsSet(value >> 1);
}

function digitsOf(characters: readonly number[]): number[] {
  return characters.flatMap((character) => [character & 15, character >> 4]);
}

/** NaN if a digit is not decimal. */
export function decimal(digits: readonly number[]): number {
  return digits.reduce((value, digit) => digit <= 9 ? value * 10 + digit : NaN, 0);
}

/** Format B comes once a minute, so that there is no vote on it: it must be perfect. */
function yearBurst(characters: readonly number[]): YearBurst | undefined {
  const half = characters.slice(0, 5);
  if (!half.every((character, index) => (character ^ characters[index + 5]) === 0xff)) return;
  const [code, tenths, ...digits] = digitsOf(half);
  const [year, tai] = [decimal(digits.slice(0, 4)), decimal(digits.slice(4, 6))];
  if (bitsSet(code) % 2 || (code & 6) === 6 || !(year >= 1970 && tai >= 0)) return;
  const leap = code & 2 ? Leap.insert : code & 4 ? Leap.delete : Leap.none;
  return { format: "B", year, leap, dut1: (code & 1 ? -tenths : tenths) / 10, tai };
}

function timeBurst(heard: readonly number[], start: number) {
  // Each character of a half, with its repeat.
  const pairs = [0, 1, 2, 3, 4].map((index) =>
    [start + index, start + index + 5].filter((at) => at >= 0).map((at) => heard[at])
  );
  const errors = pairs.reduce((sum, [a, b]) => sum + (b === undefined ? 2 : bitsSet(a ^ b)), 0);
  const [marker, ...votes] = pairs.flatMap((pair) => [
    pair.map((character) => character & 15),
    pair.map((character) => character >> 4),
  ]);
  const [tens, [units, repeat]] = votes.splice(7);
  // The second differs from burst to burst, so that there is no vote on it either.
  const framed = marker.includes(6) && tens.includes(3) && units === repeat;
  if (errors > MAX_DISAGREEMENT || !framed || units < 2 || units > 9) return [];
  return [{ errors, burst: { format: "A", start, second: 30 + units, votes } satisfies TimeBurst }];
}

/** Finds the burst in a run of characters, to which noise may have added some at either end. */
export function findBurst(heard: readonly number[]): TimeBurst | YearBurst | undefined {
  const count = Math.max(heard.length - BURST_LENGTH + 2, 0);
  const starts = Array.from({ length: count }, (_, index) => index - 1);
  const year = starts.slice(1).map((start) => yearBurst(heard.slice(start))).find(Boolean);
  if (year) return year;
  return starts.flatMap((start) => timeBurst(heard, start))
    .sort((a, b) => a.errors - b.errors)[0]?.burst;
}
