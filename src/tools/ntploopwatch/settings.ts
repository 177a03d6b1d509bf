/** What to read and draw. Flags and the lines of `loopwatch.config` set the same things. */

import { Fatal } from "../../base/errors.ts";
import type { Seconds, UnixSeconds } from "../../base/time.ts";
import { integerArgument, secondsArgument } from "../query/command.ts";
import type { Selection } from "./loopstats.ts";

export interface Settings extends Selection {
  readonly delay: Seconds;
  readonly verbosity?: number;
  /** The start of the files' names. */
  readonly prefix?: string;
  /** The ends of the offset's axis. */
  readonly low?: Seconds;
  readonly high?: Seconds;
  readonly gap?: Seconds;
  readonly showOffset: boolean;
  readonly showFrequency: boolean;
  readonly showConstant: boolean;
  readonly showAllan: boolean;
  readonly fitOffset: boolean;
  readonly fitFrequency: boolean;
  /** The zero of the regression lines' time. */
  readonly timeBase?: UnixSeconds;
  /** Taken from every frequency, in ppm. */
  readonly frequencyBase?: number;
  /** Divides every time constant. */
  readonly constantScale?: number;
  readonly exit?: boolean;
}

export const DEFAULTS: Settings = {
  delay: 60,
  showOffset: true,
  showFrequency: true,
  showConstant: false,
  showAllan: true,
  fitOffset: false,
  fitFrequency: false,
};

/** @param what The flag or key, for an error's message. */
type Reader<Value> = (text: string, what: string, now: UnixSeconds) => Value;

const DATE = /^(?:(?:(\d{4})-)?(\d\d?)-)?(\d\d?)$|^(\d{4})(?:-(\d\d?))?$/;
const CLOCK = /^(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d+)?))?)?$|^(?:(\d\d?):)?(\d\d?\.\d+)$/;

/** Year, month, day, hour, minute and second, of which any may be absent at either end. */
function timeFields(text: string): (string | undefined)[] | undefined {
  const words = text.split(/[_T ]/);
  const [date, clock] = words.length === 1 && /[:.]/.test(text) ? [undefined, text] : words;
  const day = date === undefined ? [] : DATE.exec(date);
  const time = clock === undefined ? [] : CLOCK.exec(clock);
  if (!day || !time || words.length > 2 || (date && clock && !(day[3] && time[1]))) return;
  return [
    day[1] ?? day[4],
    day[2] ?? day[5],
    day[3],
    time[1],
    time[2] ?? time[4],
    time[3] ?? time[5],
  ];
}

/**
 * `YYYY-MM-DD_hh:mm:ss.s`, in local time unless it ends in `Z`. Parts left off the front are those
 * of `now`, and parts left off the end are the lowest.
 */
export function parseTime(text: string, what: string, now: UnixSeconds): UnixSeconds {
  const utc = text.endsWith("Z");
  const given = timeFields(utc ? text.slice(0, -1) : text) ?? [];
  const first = given.findIndex((field) => field !== undefined);
  const ahead = utc ? 0 : -new Date(now * 1000).getTimezoneOffset() * 60;
  const present = new Date((now + ahead) * 1000).toISOString().split(/\D/);
  const [year, month, day, hour, minute, second] = [0, 1, 1, 0, 0, 0]
    .map((lowest, i) => Number(i < first ? present[i] : given[i] ?? lowest));
  const asUtc = new Date(Date.UTC(year, month - 1, day, hour, minute));
  const exists = asUtc.getUTCMonth() === month - 1 && hour < 24 && minute < 60 && second < 61;
  if (first < 0 || year < 1900 || !exists) {
    throw new Fatal(`${what} must be a time like 2027-01-15_08:30:00, not "${text}"`);
  }
  return (utc ? asUtc : new Date(year, month - 1, day, hour, minute)).getTime() / 1000 + second;
}

function decimal(text: string, what: string): number {
  if (/^[-+]?(\d{1,12}(\.\d{0,12})?|\.\d{1,12})(e[-+]?\d)?$/i.test(text)) return Number(text);
  throw new Fatal(`${what} must be a number, not "${text}"`);
}

function positive(text: string, what: string): number {
  if (decimal(text, what) > 0) return Number(text);
  throw new Fatal(`${what} must be more than 0, not "${text}"`);
}

function yes(text: string, what: string): boolean {
  if (/^(y|yes|n|no|\d+)$/i.test(text)) return /[y1-9]/i.test(text);
  throw new Fatal(`${what} must be yes or no, not "${text}"`);
}

const milliseconds: Reader<Seconds> = (text, what) => decimal(text, what) / 1000;

function set<Name extends keyof Settings>(
  name: Name,
  read: Reader<Settings[Name]>,
): Reader<Partial<Settings>> {
  return (text, what, now) => ({
    [name]: ["", "none", "dynamic"].includes(text) ? DEFAULTS[name] : read(text, what, now),
  });
}

/** By their names in the configuration file, in lower case. */
export const KEYS = {
  delay: set("delay", (text, what) => secondsArgument(text, what, 0.1)),
  verbose: set("verbosity", (text, what) => integerArgument(text, what, 0, 99)),
  srcprefix: set("prefix", (text) => text),
  samples: set("samples", (text, what) => integerArgument(text, what, 1, 1e9)),
  starttime: set("start", parseTime),
  endtime: set("end", parseTime),
  miny: set("low", milliseconds),
  maxy: set("high", milliseconds),
  minoffset: set("low", milliseconds),
  maxoffset: set("high", milliseconds),
  minoffs: set("low", milliseconds),
  maxoffs: set("high", milliseconds),
  deltat: set("gap", positive),
  showoffs: set("showOffset", yes),
  showfreq: set("showFrequency", yes),
  showcmpl: set("showConstant", yes),
  showadev: set("showAllan", yes),
  showoreg: set("fitOffset", yes),
  showfreg: set("fitFrequency", yes),
  timebase: set("timeBase", parseTime),
  freqbase: set("frequencyBase", decimal),
  cmplscale: set("constantScale", positive),
  // It told how to fit several curves to one axis; here each has its own.
  dumbscale: () => ({}),
  exit: () => ({ exit: true }),
} as const satisfies Record<string, Reader<Partial<Settings>>>;

/** Reads `NAME=VALUE`. */
export function readSetting(text: string, where: string, now: UnixSeconds): Partial<Settings> {
  const [name, ...value] = text.split("=");
  const key = name.trim().toLowerCase();
  if (!Object.hasOwn(KEYS, key)) throw new Fatal(`${where}: there is no setting "${name.trim()}"`);
  return KEYS[key as keyof typeof KEYS](value.join("=").trim(), `${where}: ${name.trim()}`, now);
}

export function parseSettings(text: string, path: string, now: UnixSeconds): Partial<Settings> {
  return text.split("\n").reduce((settings, whole, index) => {
    const line = whole.split("#")[0].trim();
    return line ? { ...settings, ...readSetting(line, `${path}:${index + 1}`, now) } : settings;
  }, {});
}

/** Later layers outrank earlier ones. */
export function settle(...layers: Partial<Settings>[]): Settings {
  const settings: Settings = Object.assign({}, DEFAULTS, ...layers);
  const { start = -Infinity, end = Infinity, low = -Infinity, high = Infinity } = settings;
  if (start > end) throw new Fatal("the start time is after the end time");
  if (low >= high) throw new Fatal("the lowest offset must be less than the highest");
  return settings;
}
