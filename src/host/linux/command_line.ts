/**
 * Command-line parsing, as `getopt_long` does it. `node:util` has a parser, but loading any module of
 * Node's costs the daemon megabytes for as long as it runs.
 */

import { Fatal } from "../../base/errors.ts";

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
  const given: { name: string; value: string }[] = [];
  const operands: string[] = [];
  const rest = [...args];
  const refuse = (fault: string) => new Fatal(`${fault}; see ${program} --help`);
  const take = (name: string | undefined, word: string, attached?: string) => {
    if (name === undefined) throw refuse(`Unknown option '${word}'`);
    const { short, value: wanted } = flags[name];
    const both = `${short ? `-${short}, ` : ""}--${name}`;
    if (!wanted && attached !== undefined) {
      throw refuse(`Option '${both}' does not take an argument`);
    }
    const value = wanted ? attached ?? rest.shift() : "";
    if (value === undefined) throw refuse(`Option '${both} <value>' argument missing`);
    if (attached === undefined && /^-./.test(value)) {
      throw refuse(`Option '${word}' argument is ambiguous`);
    }
    given.push({ name, value });
  };
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    const [, long, attached] = /^--(.[^=]*)(?:=(.*))?$/s.exec(word) ?? [];
    if (word === "--") operands.push(...rest.splice(0));
    else if (long) take(Object.hasOwn(flags, long) ? long : undefined, `--${long}`, attached);
    else if (!/^-./s.test(word)) operands.push(word);
    else {
      for (const letters = [...word.slice(1)]; letters.length > 0;) {
        const letter = letters.splice(0, 1)[0];
        const name = nameOfLetter(flags, letter);
        const value = name !== undefined && flags[name].value && letters.splice(0).join("");
        take(name, `-${letter}`, value || undefined);
      }
    }
  }
  const all = (name: string) =>
    given.filter((flag) => flag.name === name).map(({ value }) => value);
  return {
    given,
    operands,
    all,
    has: (name) => all(name).length > 0,
    last: (name) => all(name).at(-1),
  };
}

/** ntpd's programs ask for help with -?, and NTPsec's with -h. */
function nameOfLetter(flags: Flags, letter: string): string | undefined {
  return Object.keys(flags).find((name) => flags[name].short === letter) ??
    (letter === "h" && "help" in flags ? "help" : undefined);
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
