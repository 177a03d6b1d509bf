/** Numbers, dates and codes as the classic programs print them. */

import { type Timestamp, toUnix } from "../../base/time.ts";
import { formatTimestamp } from "../../wire/mode6_data.ts";

const DAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");
export const MONTHS: readonly string[] = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
  .split(" ");
const MODES = "unspec sym_active sym_passive client server broadcast control private bclient"
  .split(" ");

export function right(value: string | number, width: number): string {
  return String(value).padStart(width);
}

/** Padded or cut to exactly `width`. */
export function column(text: string, width: number): string {
  return text.slice(0, width).padEnd(width);
}

export function digits(value: number, width: number, radix = 10): string {
  return value.toString(radix).padStart(width, "0");
}

/** Drops decimals to fit `width`. The whole part stays, since a cut there would be a wrong number. */
export function fitted(number: string, width: number): string {
  return right(number.slice(0, Math.max(width, number.split(".")[0].length)), width);
}

/** As `%g` in C. */
export function general(value: number): string {
  const [mantissa, exponent] = value.toExponential(5).split("e").map(Number);
  if (exponent >= -4 && exponent < 6) return String(Number(value.toPrecision(6)));
  return `${mantissa}e${exponent < 0 ? "-" : "+"}${digits(Math.abs(exponent), 2)}`;
}

export function dateOf(time: Timestamp): Date {
  return new Date(Math.floor(toUnix(time) * 1000));
}

/** `eed1b200.9689d4f4  Sun, Dec 20 2026  1:46:40.588`, in the local time zone. */
export function prettyDate(time: Timestamp): string {
  if (time === 0n) return "(no time)";
  const date = dateOf(time);
  const day = `${MONTHS[date.getMonth()]} ${right(date.getDate(), 2)} ${date.getFullYear()}`;
  const clock = [
    right(date.getHours(), 2),
    digits(date.getMinutes(), 2),
    digits(date.getSeconds(), 2),
  ];
  return `${formatTimestamp(time).slice(2)}  ${DAYS[date.getDay()]}, ${day} ` +
    `${clock.join(":")}.${digits(date.getMilliseconds(), 3)}`;
}

export function modeName(mode: number): string {
  return MODES[mode] ?? `mode#${mode}`;
}

export function leapBits(leap: number): string {
  return digits(leap & 3, 2, 2);
}

/** Lines of a label and a value, with the values starting at `width`. */
export function labelled(
  width: number,
  rows: readonly (readonly [label: string, value: string | number])[],
): string[] {
  return rows.map(([label, value]) => label.padEnd(width) + value);
}

export function underlined(heading: string, width: number = heading.length): string[] {
  return [heading, "=".repeat(width)];
}
