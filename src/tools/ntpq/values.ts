/** The value of a variable: as a number, as JSON, and cooked for a person. */

import { canonicalAddress, familyOf, wireBytes } from "../../base/address.ts";
import { flagNames } from "../../base/bits.ts";
import { signed } from "../../base/text.ts";
import { dataText, parseTimestamp, unquote, type Variable } from "../../wire/mode6_data.ts";
import { Flash } from "../../wire/status.ts";
import { digits, fitted, leapBits, prettyDate } from "../query/format.ts";
import { clockName } from "../query/host_names.ts";

/** Undefined unless the text is a finite number, decimal or after `0x`. */
export function numberOf(text = ""): number | undefined {
  const value = /^([-+]?\d+(\.\d*)?(e[-+]?\d+)?|0x[\da-f]+)$/i.test(text) ? Number(text) : NaN;
  return Number.isFinite(value) ? value : undefined;
}

/** The eight stages of a filter. NTPsec 1.2.2 sends stale bytes before them. */
function stagesOf(text: string): number[] | undefined {
  const numbers = text.trim().split(/\s+/).slice(-8).map((word) => numberOf(word));
  return numbers.every((number) => number !== undefined) ? numbers : undefined;
}

function jsonValue([name, value]: Variable): unknown {
  if (value === undefined) return null;
  if (name === "refid" || value.startsWith('"')) return unquote(value);
  if (name.startsWith("filt")) return stagesOf(value) ?? value;
  return (value.startsWith("0x") ? parseTimestamp(value) : undefined) ?? numberOf(value) ?? value;
}

export function jsonVariables(variables: readonly Variable[]): Record<string, unknown> {
  return Object.fromEntries(variables.map((variable) => [variable[0], jsonValue(variable)]));
}

/** The data of a reply, in the daemon's own lines. */
export function rawLines(data: Uint8Array): string[] {
  return dataText(data).replaceAll("\0", "").trimEnd().split(/\r?\n/);
}

/** The variables of a list, which are named `field.row`, by row. */
export function rowsOf(variables: readonly Variable[]): [number, Map<string, string>][] {
  const rows = new Map<number, Map<string, string>>();
  for (const [name, value = ""] of variables) {
    const [, field, index] = /^(\w+)\.(\d+)$/.exec(name) ?? [];
    if (!field) continue;
    rows.set(Number(index), (rows.get(Number(index)) ?? new Map()).set(field, unquote(value)));
  }
  return [...rows].sort(([a], [b]) => a - b);
}

/** In the unit that gives it one to three whole digits. */
export function withUnit(milliseconds: number): string {
  const scales = [["s", 1e3], ["ms", 1], ["us", 1e-3], ["ns", 1e-6]] as const;
  const [unit, size] = scales.find(([, size]) => Math.abs(milliseconds) >= size) ?? scales[3];
  return `${Number((milliseconds / size).toPrecision(4))}${unit}`;
}

export interface CookingStyle {
  readonly units: boolean;
  readonly hashedReferenceIds: boolean;
  nameOf(address: string): string;
}

/** Undefined if the value is not of the kind that its name promises. */
type Cook = (value: string, style: CookingStyle, name: string) => string | undefined;

function wholeNumber(show: (value: number) => string | undefined): Cook {
  return (text) => {
    const value = numberOf(text);
    return value !== undefined && value === value >>> 0 ? show(value) : undefined;
  };
}

const date: Cook = (value) => {
  const time = parseTimestamp(value);
  return time === undefined ? undefined : prettyDate(time);
};

const plus: Cook = (value) => value.replace(/^\d/, "+$&");

/** In columns that line up from one variable to the next. */
function stages(show: (value: number) => string): Cook {
  return (value, _, name) => {
    const cells = stagesOf(value)?.map((number) => fitted(show(number), 7));
    return cells && " ".repeat(Math.max(11 - name.length, 0)) + cells.join(" ");
  };
}

/** An IPv4 reference ID as the 32 bits that it is, since it may be the hash of an IPv6 address. */
export function referenceHash(value: string): string | undefined {
  const address = canonicalAddress(value);
  return address && familyOf(address) === 4 ? wireBytes(address).toHex() : undefined;
}

/** A clock's reference ID is text, which NTPsec sends as an address if the stratum is over 1. */
export function textualId([name, value]: Variable): Variable {
  const hash = name === "refid" && referenceHash(value ?? "");
  return [name, hash ? dataText(Uint8Array.fromHex(hash)).split("\0")[0] : value];
}

const host: Cook = (value, { nameOf }) => nameOf(value);
const unsignedStages = stages((value) => value.toFixed(2));

const COOKS: ReadonlyMap<string, Cook> = new Map(Object.entries<Cook>({
  leap: wholeNumber((leap) => leap < 4 ? leapBits(leap) : undefined),
  reach: wholeNumber((reach) => digits(reach, 3, 8)),
  flash: wholeNumber((bits) =>
    `${digits(bits, 2, 16)} ${flagNames(Flash, bits).join(", ") || "ok"}`
  ),
  refid(value, { hashedReferenceIds }): string {
    const hash = hashedReferenceIds && referenceHash(value);
    return clockName(value) ?? (hash ? `0x${hash}` : value);
  },
  reftime: date,
  clock: date,
  org: date,
  rec: date,
  xmt: date,
  dst: date,
  srcadr: host,
  peeradr: host,
  filtdelay: unsignedStages,
  filtoffset: stages((value) => signed(value, 2)),
  filtdisp: unsignedStages,
  filterror: unsignedStages,
  offset: plus,
  frequency: plus,
}));

const IN_MILLISECONDS = new Set(
  `offset delay jitter dispersion rootdelay rootdisp rootdist sys_jitter clk_jitter xleave bias
  authdelay bcastdelay koffset kmaxerr kesterr kprecis kppsjitter fudgetime1 fudgetime2`
    .split(/\s+/),
);
const IN_PPM = new Set(["frequency", "clk_wander", "kfreq", "kfreqtol", "kppsfreq", "kppsstab"]);

/** A value that cannot be understood is marked with a `?`. */
export function cooked(name: string, value: string, style: CookingStyle): string {
  const number = style.units ? numberOf(value) : undefined;
  if (number !== undefined && IN_MILLISECONDS.has(name)) return withUnit(number);
  if (number !== undefined && IN_PPM.has(name)) return `${value}ppm`;
  const cook = COOKS.get(name);
  return cook ? cook(value, style, name) ?? `${value}?` : value;
}
