/** Timecodes of plain text, each declared by a pattern, and their decoding. */

import { DAY, type Seconds, type Timestamp, type UnixSeconds } from "../../src/base/time.ts";
import {
  fullYear,
  midnightOf,
  midnightOfDay,
  nearestDay,
  timeOfDay,
  timestampOf,
} from "../calendar.ts";
import type { Trouble } from "../driver.ts";

export type Fields = Readonly<Record<string, string>>;

/** What a timecode says besides the date and time. */
export interface Status {
  /** How far its time is ahead of UTC. */
  readonly ahead?: Seconds;
  /** A `Leap` warning. */
  readonly leap?: number;
}

export interface Format {
  /**
   * Matches at the end of the input, and has the groups `hour`, `minute` and `second`, and either
   * `year`, `month` and `day`, or `dayOfYear` with or without `year`.
   */
  readonly pattern: RegExp;
  /** The character whose arrival the timecode gives the time of. */
  readonly onTime: "first" | "last";
  /** Puts the fields into the usual form. */
  rewrite?(fields: Fields): Fields;
  status(fields: Fields, text: string): Status | Trouble;
}

export interface Timecode {
  readonly time: Timestamp;
  readonly leap?: number;
}

/** What completes a date that lacks its century, or its year. */
export interface DateHints {
  readonly baseDate: UnixSeconds;
  readonly hostTime: UnixSeconds;
}

const NUMBERS: Fields = {
  YYYY: String.raw`(?<year>\d{4})`,
  YY: String.raw`(?<year>\d\d)`,
  MM: String.raw`(?<month>\d\d)`,
  DDD: String.raw`(?<dayOfYear>\d{3})`,
  DD: String.raw`(?<day>\d\d)`,
  hh: String.raw`(?<hour>\d\d)`,
  mm: String.raw`(?<minute>\d\d)`,
  ss: String.raw`(?<second>\d\d)`,
  fff: String.raw`(?<fraction>\d{3})`,
  f: String.raw`(?<fraction>\d)`,
};

/** A template tag for a `pattern`, in which `{hh}` and the other names of `NUMBERS` are groups. */
export function layout({ raw }: TemplateStringsArray): RegExp {
  return new RegExp(`${raw[0].replace(/\{([a-zA-Z]+)\}/g, (_, name) => NUMBERS[name])}$`, "s");
}

export function unlocked(reason: string): Trouble {
  return { trouble: "bad_signal", detail: `the receiver ${reason}` };
}

function midnightIn(fields: Fields, { baseDate, hostTime }: DateHints): UnixSeconds | undefined {
  const { year: digits, month, day, dayOfYear } = fields;
  if (!digits) return hostTime < baseDate ? undefined : nearestDay(+dayOfYear, hostTime);
  const year = digits.length === 2 ? fullYear(+digits, baseDate) : +digits;
  // A timestamp holds no more than these.
  if (year < 1970 || year > 2105) return undefined;
  return dayOfYear ? midnightOfDay(year, +dayOfYear) : midnightOf(year, +month, +day);
}

/** The time that `text` ends with. Undefined if it is not of the format. */
export function decode(
  format: Format,
  text: string,
  hints: DateHints,
): Timecode | Trouble | undefined {
  const match = format.pattern.exec(text);
  if (!match?.groups) return undefined;
  const fields = format.rewrite?.(match.groups) ?? match.groups;
  const status = format.status(fields, match[0]);
  if ("trouble" in status) return status;
  const seconds = timeOfDay(+fields.hour, +fields.minute, +fields.second) ?? DAY;
  if (seconds >= DAY) {
    return { trouble: "bad_time", detail: "the timecode has a bad time, or a leap second" };
  }
  const midnight = midnightIn(fields, hints);
  if (midnight === undefined) {
    return { trouble: "bad_date", detail: "the timecode has a bad date, or the year is unknown" };
  }
  const fraction = Number(`0.${fields.fraction ?? 0}`);
  const time = timestampOf(midnight, seconds + fraction - (status.ahead ?? 0));
  return { time, leap: status.leap };
}
