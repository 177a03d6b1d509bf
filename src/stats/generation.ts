/** The suffix that tells one file of a set from the next, as ntpd writes it. */

import { isoDate } from "../base/text.ts";
import { DAY, type Seconds, type UnixSeconds } from "../base/time.ts";

/** When, and by whom, a line is written. */
export interface GenerationContext {
  readonly time: UnixSeconds;
  readonly uptime: Seconds;
  readonly pid: number;
}

/** The first `length` digits of YYYYMMDD, in UTC. */
function dateDigits(time: UnixSeconds, length: number): string {
  return isoDate(time).replaceAll("-", "").slice(0, length);
}

/** ISO 8601: a week starts on Monday, and belongs to the year of its Thursday. */
function isoWeek(time: UnixSeconds): string {
  // Day 0 was a Thursday.
  const thursday = Math.floor((time / DAY + 3) / 7) * 7 * DAY;
  const year = dateDigits(thursday, 4);
  const week = Math.floor((thursday - Date.UTC(+year) / 1000) / (7 * DAY)) + 1;
  return `${year}w${String(week).padStart(2, "0")}`;
}

const SUFFIXES = {
  none: () => "",
  pid: ({ pid }) => `.#${pid}`,
  day: ({ time }) => `.${dateDigits(time, 8)}`,
  week: ({ time }) => `.${isoWeek(time)}`,
  month: ({ time }) => `.${dateDigits(time, 6)}`,
  year: ({ time }) => `.${dateDigits(time, 4)}`,
  age: ({ uptime }) => `.a${String(Math.floor(uptime / DAY) * DAY).padStart(8, "0")}`,
} satisfies Record<string, (context: GenerationContext) => string>;

export type GenerationType = keyof typeof SUFFIXES;

export const GENERATION_TYPES = Object.keys(SUFFIXES) as readonly GenerationType[];

export function suffixOf(type: GenerationType, context: GenerationContext): string {
  return SUFFIXES[type](context);
}
