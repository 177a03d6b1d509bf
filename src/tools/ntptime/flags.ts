/** The flags of `ntptime`, and the request to the kernel that they make up. */

import { Fatal } from "../../base/errors.ts";
import type { CommandLine, Flags } from "../../host/linux/command_line.ts";
import { Adjust, type TimexFields } from "../../host/linux/timex.ts";
import { numberOf } from "../ntpq/values.ts";
import { integerArgument } from "../query/command.ts";

export const SYNOPSIS = "ntptime [FLAG...]";

export const FLAGS = {
  "json": { short: "j", help: "print JSON" },
  "raw": { short: "r", help: "also show the NTP and Unix times in hexadecimal" },
  "cost": { short: "c", help: "show how long the kernel takes to tell the time" },
  "esterror": { short: "e", value: "MICROSECONDS", help: "set the estimated error" },
  "maxerror": { short: "m", value: "MICROSECONDS", help: "set the maximum error" },
  "frequency": { short: "f", value: "PPM", help: "set the frequency, from -500 to 500" },
  "offset": { short: "o", value: "MICROSECONDS", help: "give the kernel's PLL this offset" },
  "status": { short: "s", value: "BITS", help: "set the status, from 0 to 0xff" },
  "constant": { short: "t", value: "0..10", help: "set the PLL's time constant" },
  "tai": { short: "T", value: "SECONDS", help: "set TAI - UTC" },
  "micro": { short: "M", help: "have the kernel count in microseconds" },
  "nano": { short: "N", help: "have it count in nanoseconds" },
} as const satisfies Flags;

type Line = CommandLine<keyof typeof FLAGS>;

const MAX_ERROR = 16e6;
const MAX_OFFSET = 500_000;
const MAX_FREQUENCY = 500;

/** Joins `-f -12.5` into one word, in which the value cannot be taken for a flag. */
export function joinNegatives(args: readonly string[]): string[] {
  const joined: string[] = [];
  for (const arg of args) {
    const flag = /^-[\d.]/.test(arg) &&
      joined.at(-1)?.match(/^(-[a-zA-Z]*[fo]|--frequency|--offset)$/);
    if (flag) joined[joined.length - 1] += flag[0].startsWith("--") ? `=${arg}` : arg;
    else joined.push(arg);
  }
  return joined;
}

function frequencyOf(text: string): number {
  const ppm = numberOf(text.replace(/^([-+]?)\./, "$10."));
  if (ppm !== undefined && Math.abs(ppm) <= MAX_FREQUENCY) return ppm * 2 ** 16;
  throw new Fatal(`-f must be from -${MAX_FREQUENCY} to ${MAX_FREQUENCY} ppm, not "${text}"`);
}

/** @param nano Whether the kernel counts in nanoseconds now. */
export function requestOf(line: Line, nano: boolean): Partial<TimexFields> {
  if (line.operands.length > 0) throw new Fatal(`"${line.operands[0]}" is no flag; see ntptime -h`);
  if (line.has("micro") && line.has("nano")) throw new Fatal("-M and -N exclude each other");
  // The kernel reads both from one field.
  if (line.has("tai") && line.has("constant")) throw new Fatal("-T and -t exclude each other");
  const unit = line.has("nano") || (nano && !line.has("micro")) ? 1000 : 1;
  const request: Partial<TimexFields> = {};
  let modes = (line.has("micro") ? Adjust.micro : 0) | (line.has("nano") ? Adjust.nano : 0);
  const set = (
    flag: keyof typeof FLAGS,
    mode: number,
    field: keyof TimexFields,
    read: (text: string, flag: string) => number,
  ) => {
    const text = line.last(flag);
    if (text === undefined) return;
    request[field] = read(text, `-${FLAGS[flag].short}`);
    modes |= mode;
  };
  const whole = (low: number, high: number, scale = 1) => (text: string, flag: string) =>
    integerArgument(text, flag, low, high) * scale;
  set("esterror", Adjust.estError, "esterror", whole(0, MAX_ERROR));
  set("maxerror", Adjust.maxError, "maxerror", whole(0, MAX_ERROR));
  set("frequency", Adjust.frequency, "freq", frequencyOf);
  set("offset", Adjust.offset, "offset", whole(-MAX_OFFSET, MAX_OFFSET, unit));
  set("status", Adjust.status, "status", whole(0, 0xff));
  set("constant", Adjust.timeConstant, "constant", whole(0, 10));
  set("tai", Adjust.tai, "constant", whole(0, 100_000));
  return { ...request, modes };
}
