/** What the command lines of the query programs have in common. */

import { Fatal } from "../../base/errors.ts";
import { versionLine } from "../../base/version.ts";
import {
  type CommandLine,
  type Flags,
  parseCommandLine,
  usage,
} from "../../host/linux/command_line.ts";
import type { Terminal } from "../../host/machine.ts";
import type { Credentials } from "./credentials.ts";
import { DEFAULT_HOST } from "./link.ts";

export const KEY_FLAGS = {
  authentication: { short: "a", value: "ID", help: "sign with this key" },
  keyfile: { short: "k", value: "FILE", help: "the keys file that holds it" },
} as const satisfies Flags;

export function applyKeyFlags(credentials: Credentials, line: CommandLine<string>): void {
  credentials.setKeyId(line.last("authentication") ?? "0");
  credentials.keysPath = line.last("keyfile");
}

export function soleHost({ operands }: CommandLine<string>): string {
  if (operands.length > 1) throw new Fatal(`give one host, not ${operands.length}`);
  return operands[0] ?? DEFAULT_HOST;
}

const ABOUT = {
  version: { short: "V", help: "print the version" },
  help: { short: "h", help: "print this text" },
} as const satisfies Flags;

/** Undefined if `--help` or `--version` was asked for, and has been answered. */
export function readFlags<Declared extends Flags>(
  terminal: Terminal,
  synopsis: string,
  declared: Declared,
  args: readonly string[],
): CommandLine<keyof Declared & string> | undefined {
  const [program] = synopsis.split(" ");
  const flags = { ...declared, ...ABOUT };
  const spelled = args.map((arg) => arg === "-?" || arg === "--more-help" ? "--help" : arg);
  const line = parseCommandLine(program, flags, spelled);
  if (!line.has("help") && !line.has("version")) {
    return line as CommandLine<keyof Declared & string>;
  }
  terminal.write(`${line.has("help") ? usage(synopsis, flags) : versionLine(program)}\n`);
}
