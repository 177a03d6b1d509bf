/** The command line, in today's spelling and in that of the Perl script. */

import type { UnixSeconds } from "../../base/time.ts";
import { type CommandLine, type Flags, parseCommandLine } from "../../host/linux/command_line.ts";
import { KEYS, readSetting, type Settings } from "./settings.ts";

export const FLAGS = {
  print: { short: "P", value: "[FILE]", help: "draw once, to a .svg or .html file or the output" },
  watch: { short: "w", value: "FILE", help: "keep redrawing this file (loopwatch.html)" },
  delay: { value: "SECONDS", help: "the time between redrawings (60)" },
  samples: { short: "s", value: "N", help: "use only the last N samples" },
  starttime: { short: "S", value: "TIME", help: "use none before YYYY-MM-DD_hh:mm:ss, local time" },
  endtime: { short: "E", value: "TIME", help: "use none after this time" },
  miny: { short: "o", value: "MS", help: "the lowest offset on the axis; also -y" },
  maxy: { short: "O", value: "MS", help: "the highest offset on the axis; also -Y" },
  regression: { short: "r", help: "draw the regression lines of offset and frequency" },
  config: { short: "c", value: "FILE", help: "the file of settings (loopwatch.config)" },
  set: { value: "NAME=VALUE", help: "one setting of that file" },
  directory: { short: "d", value: "DIRECTORY", help: "where relative names start" },
  host: { short: "h", value: "HOST", help: "the host whose files are read, if none is named" },
  verbose: { short: "v", value: "[LEVEL]", help: "1: say when a plot is drawn; 2: and of what" },
  version: { short: "V", help: "print the version" },
  help: { help: "print this text" },
} as const satisfies Flags;

export type WatchCommandLine = CommandLine<keyof typeof FLAGS>;

const OLD_SPELLINGS: Readonly<Record<string, string>> = {
  "-help": "--help",
  "-?": "--help",
  "--printer": "--print",
};

export function isPlotName(path: string): boolean {
  return /\.(svg|html?)$/i.test(path);
}

function modernise(arg: string): string {
  return arg.replace(/^\+([a-z]+)/i, (_, name: string) => `--${name.toLowerCase()}`)
    .replace(/^-[yY]/, (flag) => flag === "-y" ? "-o" : "-O")
    .replace(/^-[^=]*/, (flag) => OLD_SPELLINGS[flag] ?? flag);
}

/** Joins to its flag each value that may be absent or negative, which the parser would refuse. */
export function readCommandLine(args: readonly string[]): WatchCommandLine {
  const rest = [...args];
  const joined: string[] = [];
  while (rest.length > 0 && rest[0] !== "--") {
    const arg = modernise(rest.shift() ?? "");
    const [next = ""] = rest;
    if (arg === "-P" || arg === "--print") {
      joined.push(`--print=${isPlotName(next) || next === "-" ? rest.shift() : "-"}`);
    } else if (arg === "-v" || arg === "--verbose") {
      joined.push(`--verbose=${/^\d+$/.test(next) ? rest.shift() : 1}`);
    } else if (/^(-[oO]|--m(in|ax)y)$/.test(arg) && /^-[\d.]/.test(next)) {
      joined.push(`${arg}${arg.length > 2 ? "=" : ""}${rest.shift()}`);
    } else joined.push(arg === "-h" && rest.length === 0 ? "--help" : arg);
  }
  return parseCommandLine("ntploopwatch", FLAGS, [...joined, ...rest]);
}

export function settingsOf({ given }: WatchCommandLine, now: UnixSeconds): Partial<Settings>[] {
  return given.map(({ name, value }) => {
    if (name === "set") return readSetting(value, "--set", now);
    if (name === "regression") return { fitOffset: true, fitFrequency: true };
    return name in KEYS ? KEYS[name as keyof typeof KEYS](value, `--${name}`, now) : {};
  });
}
