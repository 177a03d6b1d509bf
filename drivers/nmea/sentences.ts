/** The NMEA 0183 sentences that tell the time, and what each says. */

import type { Seconds, UnixSeconds } from "../../src/base/time.ts";
import { fullYear, GPS_EPOCH, midnightOf, nearestMidnight, timeOfDay, WEEK } from "../calendar.ts";
import { LineSplitter } from "../lines.ts";

type Fields = readonly string[];

/** Fields are counted from the name, which is 0. */
export interface Format {
  readonly name: RegExp;
  /** The bit of `mode` that selects it. */
  readonly bit: number;
  readonly time: number;
  /** Whether the receiver has a fix, for a sentence that says. */
  fix?(fields: Fields): boolean;
  /** The midnight of its date, if that is valid. */
  date?(fields: Fields, seconds: Seconds, baseDate: UnixSeconds): UnixSeconds | undefined;
  /** Its date says nothing of the era, so that it cannot be trusted even when `mode` says so. */
  readonly eraless?: boolean;
  /** The fields that `flag4` hides. */
  readonly position?: readonly number[];
}

/** The modes that stand for no fix: none, dead reckoning, and simulation. */
const NO_FIX_MODE = /^[NES]/;

function shortDate(field = "", baseDate: UnixSeconds): UnixSeconds | undefined {
  const [day, month, year] = /^(\d\d)(\d\d)(\d\d)$/.exec(field)?.slice(1).map(Number) ?? [];
  return midnightOf(fullYear(year, baseDate), month, day);
}

function longDate(fields: Fields): UnixSeconds | undefined {
  const match = /^(\d\d?),(\d\d?),(\d{4})$/.exec(fields.slice(2, 5).join());
  const [day, month, year] = match?.slice(1).map(Number) ?? [];
  return year >= 1980 ? midnightOf(year, month, day) : undefined;
}

/** The time of week need not be exactly UTC, so that it only decides the day. */
function weekDate(week = "", ofWeek = "", seconds: Seconds): UnixSeconds | undefined {
  if (!/^\d{1,4}$/.test(week) || !/^\d+(\.\d*)?$/.test(ofWeek) || +ofWeek > WEEK) return undefined;
  return nearestMidnight(seconds, GPS_EPOCH + +week * WEEK + +ofWeek);
}

export const FORMATS = {
  RMC: {
    name: /^\$[A-OQ-Z]\wRMC,/,
    bit: 0x1,
    time: 1,
    fix: (fields) => fields[2] === "A" && !NO_FIX_MODE.test(fields[12]),
    date: (fields, _, baseDate) => shortDate(fields[9], baseDate),
    position: [3, 4, 5, 6],
  },
  GGA: {
    name: /^\$[A-OQ-Z]\wGGA,/,
    bit: 0x2,
    time: 1,
    fix: (fields) => /^[1-579]$/.test(fields[6]),
    position: [2, 4],
  },
  GLL: {
    name: /^\$[A-OQ-Z]\wGLL,/,
    bit: 0x4,
    time: 5,
    fix: (fields) => fields[6] === "A" && !NO_FIX_MODE.test(fields[7]),
    position: [1, 3],
  },
  ZDA: { name: /^\$[A-OQ-Z]\wZDA,/, bit: 0x8, time: 1, date: longDate },
  ZDG: {
    name: /^\$[A-OQ-Z]\wZDG,/,
    bit: 0x8,
    time: 1,
    fix: (fields) => /^[12]$/.test(fields[6]),
    date: longDate,
  },
  PGRMF: {
    name: /^\$PGRMF,/,
    bit: 0x100,
    time: 4,
    fix: (fields) => /^[12]$/.test(fields[11]),
    date: (fields, seconds) => weekDate(fields[1], fields[2], seconds),
    eraless: true,
    position: [6, 8],
  },
  PUBX04: {
    name: /^\$PUBX,04,/,
    bit: 0x200,
    time: 2,
    date: (fields, seconds) => weekDate(fields[5], fields[4], seconds),
  },
} satisfies Record<string, Format>;

export interface Sentence {
  readonly fields: Fields;
  readonly checksum: "right" | "wrong" | "absent";
  /** Undefined for one that does not tell the time. */
  readonly format?: Format;
  /** Since midnight. Undefined if it has no valid time. */
  readonly seconds?: Seconds;
}

/** Receivers exceed the standard's 82 characters freely, and put binary messages in between. */
export function sentenceSplitter(): LineSplitter {
  return new LineSplitter({ limit: 1024, start: "$" });
}

function checksumOf(body: string): string {
  const sum = [...body].reduce((bits, character) => bits ^ character.charCodeAt(0), 0);
  return sum.toString(16).toUpperCase().padStart(2, "0");
}

/** Undefined if a line is not even named like a sentence, as when binary data holds a `$`. */
export function parseSentence(line: string): Sentence | undefined {
  const match = /^\$([A-Z][A-Z\d]{3,},[^*]*)(?:\*(.*))?$/.exec(line);
  if (!match) return undefined;
  const [, body, given] = match;
  const checksum = given === undefined
    ? "absent"
    : given.trim().toUpperCase() === checksumOf(body)
    ? "right"
    : "wrong";
  const fields = body.split(",");
  const format: Format | undefined = Object.values(FORMATS).find(({ name }) => name.test(line));
  const time = format && /^(\d\d)(\d\d)(\d\d(?:\.\d*)?)$/.exec(fields[format.time]);
  const seconds = time ? timeOfDay(+time[1], +time[2], +time[3]) : undefined;
  return { fields, checksum, format, seconds };
}

/** A sentence with its position struck out, and the checksum too, which would tell a little. */
export function withoutPosition({ fields, format, checksum }: Sentence): string {
  const hidden = fields.map((field, index) =>
    format?.position?.includes(index) ? field.replace(/[^.]/g, "_") : field
  );
  return `$${hidden.join()}${checksum === "absent" ? "" : "*__"}`;
}
