/** Command-line parsing. The only file that knows which library does it. */

import { parseArgs } from "node:util";
import { Fatal } from "../../base/errors.ts";
import { messageOf } from "../../base/text.ts";

export interface Flag {
  readonly short?: string;
  /** The name of its value in the help text; a flag without one is a switch. */
  readonly value?: string;
  readonly help: string;
}

/** By long name. */
export type Flags = Readonly<Record<string, Flag>>;

export interface CommandLine<Name extends string> {
  /** Every flag given, in order. A switch has the value "". */
  readonly given: readonly { readonly name: Name; readonly value: string }[];
  readonly operands: readonly string[];
  has(name: Name): boolean;
  all(name: Name): string[];
  last(name: Name): string | undefined;
}

export function parseCommandLine<Declared extends Flags>(
  program: string,
  flags: Declared,
  args: readonly string[],
): CommandLine<keyof Declared & string> {
  const options = Object.fromEntries(
    Object.entries(flags).map(([name, { short, value }]) => [
      name,
      {
        type: value ? "string" as const : "boolean" as const,
        multiple: true,
        ...short && { short },
      },
    ]),
  );
  // ntpd's programs ask for help with -?, and NTPsec's with -h.
  const spareH = "help" in flags && !Object.values(flags).some(({ short }) => short === "h");
  if (spareH) options.h = { type: "boolean", multiple: true, short: "h" };
  try {
    const { tokens, positionals } = parseArgs({
      args: [...args],
      options,
      allowPositionals: true,
      tokens: true,
    });
    const given = tokens.flatMap((token) =>
      token.kind === "option"
        ? [{ name: token.name === "h" ? "help" : token.name, value: token.value ?? "" }]
        : []
    );
    const all = (name: string) =>
      given.filter((flag) => flag.name === name).map((flag) => flag.value);
    return {
      given,
      operands: positionals,
      all,
      has: (name) => all(name).length > 0,
      last: (name) => all(name).at(-1),
    };
  } catch (error) {
    throw new Fatal(`${messageOf(error).split(/\. |\n/)[0]}; see ${program} --help`);
  }
}

/** A program's help text. */
export function usage(synopsis: string, flags: Flags): string {
  const rows = Object.entries(flags).map(([name, { short, value, help }]) => [
    `  ${short ? `-${short},` : "   "} --${name}${value ? ` ${value}` : ""}`,
    help,
  ]);
  const width = Math.max(...rows.map(([left]) => left.length)) + 2;
  return [`usage: ${synopsis}`, "", ...rows.map(([left, help]) => left.padEnd(width) + help)].join(
    "\n",
  );
}
