/** The timecodes of the telephone time services. */

import {
  DAY,
  MJD_OF_1970,
  type Seconds,
  type Timestamp,
  type UnixSeconds,
} from "../../src/base/time.ts";
import { Leap } from "../../src/wire/packet.ts";
import {
  fullYear,
  midnightOf,
  midnightOfDay,
  monthOf,
  nearestDay,
  timeOfDay,
  timestampOf,
  yearOf,
} from "../calendar.ts";

export interface Timecode {
  readonly service: string;
  readonly time: Timestamp;
  readonly leap: number;
  /** What is on time: the mark that ends this line, a mark on the next, or this line's start. */
  readonly onTime: "mark" | "nextMark" | "start";
  /** The service has yet to measure the line's delay from our echoes. */
  readonly provisional: boolean;
}

type Groups = Readonly<Record<string, string>>;

interface Format {
  readonly service: string;
  /** Has the groups `hour`, `minute` and `second`, in UTC. */
  readonly pattern: RegExp;
  readonly onTime: Timecode["onTime"];
  /** A date is given twice, and the two must agree: there is no other check on a noisy line. */
  midnight(groups: Groups, near: UnixSeconds): UnixSeconds | undefined;
  leap?(groups: Groups, midnight: UnixSeconds): number;
}

const TIME = String.raw`(?<hour>\d\d):(?<minute>\d\d):(?<second>\d\d(?:\.\d{3})?)`;

function confirmed(mjd: string, other: (year: number) => UnixSeconds | undefined) {
  const midnight = (+mjd - MJD_OF_1970) * DAY;
  return other(yearOf(midnight)) === midnight ? midnight : undefined;
}

function pattern(...parts: string[]): RegExp {
  return new RegExp(`^${parts.join("")}$`);
}

const FORMATS: readonly Format[] = [
  {
    service: "NIST",
    pattern: pattern(
      String.raw`(?<mjd>\d{5}) \d\d-(?<month>\d\d)-(?<day>\d\d) ${TIME} \d\d (?<leap>[012]) `,
      String.raw`[-+ ]\.\d [\d. ]{5} UTC\(NIST\) (?<mark>[*#])`,
    ),
    onTime: "mark",
    midnight: ({ mjd, month, day }) => confirmed(mjd, (year) => midnightOf(year, +month, +day)),
    leap: ({ leap }) => +leap,
  },
  {
    service: "USNO",
    pattern: /^(?<mjd>\d{5}) (?<day>\d{3}) (?<hour>\d\d)(?<minute>\d\d)(?<second>\d\d) UTC$/,
    onTime: "nextMark",
    midnight: ({ mjd, day }) => confirmed(mjd, (year) => midnightOfDay(year, +day)),
  },
  {
    // The European code, as PTB and NPL send it: local time first, then UTC to the minute.
    service: "PTB",
    pattern: pattern(
      String.raw`\d{4}-\d\d-\d\d \d\d.\d\d:(?<second>\d\d) .{17}\d{4}(?<month>\d\d)(?<day>\d\d)`,
      String.raw`(?<hour>\d\d)(?<minute>\d\d)(?<mjd>\d{5})..(?<leap>.)(?<leapMonth>..).{18}[*#]`,
    ),
    onTime: "mark",
    midnight: ({ mjd, month, day }) => confirmed(mjd, (year) => midnightOf(year, +month, +day)),
    leap: ({ leap, leapMonth }, midnight) =>
      +leapMonth === monthOf(midnight) ? "+-".indexOf(leap) + 1 : Leap.none,
  },
  {
    // A Spectracom receiver's formats 0 and 2. The first character is blank when it is in step.
    service: "WWVB",
    pattern: pattern(String.raw` {2,3}(?<day>\d{3}) ${TIME} +.TZ=00`),
    onTime: "start",
    midnight: ({ day }, near) => nearestDay(+day, near),
  },
  {
    service: "WWVB",
    pattern: pattern(String.raw` .(?<year>\d\d) (?<day>\d{3}) ${TIME} (?<leap>.).`),
    onTime: "start",
    midnight: ({ year, day }, near) => midnightOfDay(fullYear(+year, near), +day),
    leap: ({ leap }) => leap === "L" ? Leap.insert : Leap.none,
  },
];

/** Undefined for a greeting, noise, or a time that cannot be. `near` fills in a missing year. */
export function decodeTimecode(line: string, near: UnixSeconds): Timecode | undefined {
  for (const format of FORMATS) {
    const groups = format.pattern.exec(line)?.groups;
    if (!groups) continue;
    const midnight = format.midnight(groups, near);
    const seconds: Seconds = timeOfDay(+groups.hour, +groups.minute, +groups.second) ?? DAY;
    if (midnight === undefined || seconds >= DAY) return undefined;
    return {
      service: format.service,
      time: timestampOf(midnight, seconds),
      leap: format.leap?.(groups, midnight) ?? Leap.none,
      onTime: format.onTime,
      provisional: groups.mark === "*",
    };
  }
}
