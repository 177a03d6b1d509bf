/** How a command of ntpq or ntpdc is declared, found by its name, and given its arguments. */

import type { Family } from "../../base/address.ts";
import { CommandFailure } from "./failures.ts";

/** A list is joined with tabs. Any other control code is escaped when the line is printed. */
export type Line = string | readonly string[];

/** What a command found, for a program and for a person. */
export interface Report {
  readonly data: object;
  readonly lines: readonly Line[];
  /** The daemon answered, but did not do what was asked. */
  readonly failed?: boolean;
}

export interface Command<Session> {
  /** The first is the one that JSON shows. */
  readonly names: readonly string[];
  /** Also sets how many arguments are taken: `[optional]`, and `...` for any number more. */
  readonly usage?: string;
  /** The rest of the line is one argument. */
  readonly verbatim?: boolean;
  readonly help: string;
  run(session: Session, args: string[]): Report | void | Promise<Report | void>;
}

export interface Invocation<Session> {
  readonly command: Command<Session>;
  readonly args: string[];
  /** From `> file`. */
  readonly outputPath?: string;
  /** From a `~` before the name. */
  readonly silent: boolean;
}

/** By a name, or by any beginning that only one command has. */
export function findCommand<Session>(
  commands: readonly Command<Session>[],
  word: string,
): Command<Session> {
  const exact = commands.find(({ names }) => names.includes(word));
  const found = exact
    ? [exact]
    : commands.filter(({ names }) => names.some((name) => name.startsWith(word)));
  if (found.length === 1) return found[0];
  const choices = found.map(({ names }) => names[0]).join(", ");
  throw new CommandFailure(`Command \`${word}' ${choices ? `ambiguous: ${choices}` : "unknown"}`);
}

export function usageOf<Session>({ names, usage }: Command<Session>): string {
  return `usage: ${names[0]} ${usage ?? ""}`.trimEnd();
}

/** Undefined for a line that is empty or a comment. */
export function parseInvocation<Session>(
  commands: readonly Command<Session>[],
  line: string,
): Invocation<Session> | undefined {
  const [, tilde, word, rest] = /^(~?)([^\s#]\S*)\s*(.*)$/s.exec(line.trim()) ?? [];
  if (!word) return undefined;
  // NTPsec spells config-from-file with underscores.
  const command = findCommand(commands, word.replaceAll("_", "-"));
  const words: string[] = rest.match(command.verbatim ? /.+/gs : /(?:"[^"]*"?|[^\s"])+/g) ?? [];
  const arrow = command.verbatim ? -1 : words.findIndex((word) => word.startsWith(">"));
  const unquoted = (word: string) => /^"([^"]*)"$/.exec(word)?.[1] ?? word;
  const outputPath = arrow < 0
    ? undefined
    : unquoted(words.splice(arrow).join(" ").slice(1).trim());
  if (outputPath === "") throw new CommandFailure("No file for redirect");

  const declared = command.usage?.split(" ") ?? [];
  const fewest = declared.filter((word) => !word.startsWith("[")).length;
  const most = command.usage?.includes("...") ? Infinity : declared.length;
  if (words.length < fewest || words.length > most) throw new CommandFailure(usageOf(command));
  return { command, args: words.map(unquoted), outputPath, silent: tilde === "~" };
}

/** Decimal, or hexadecimal after `0x`. */
export function integerArgument(text: string, what: string, low: number, high: number): number {
  const value = /^(-?\d+|0x[\da-f]+)$/i.test(text) ? Number(text) : NaN;
  if (value >= low && value <= high) return value;
  throw new CommandFailure(`${what} must be a whole number from ${low} to ${high}, not "${text}"`);
}

/** A duration of up to a day, with a fraction if wanted. */
export function secondsArgument(text: string, what: string, least: number): number {
  const value = /^\d*\.?\d+$/.test(text) ? Number(text) : NaN;
  if (value >= least && value <= 86400) return value;
  throw new CommandFailure(`${what} must be from ${least} to 86400 seconds, not "${text}"`);
}

export function choiceArgument<Value>(
  text: string,
  choices: Readonly<Record<string, Value>>,
): Value {
  if (Object.hasOwn(choices, text)) return choices[text];
  throw new CommandFailure(`"${text}" is not one of ${Object.keys(choices).join(", ")}`);
}

export function yesOrNo(text: string): boolean {
  return choiceArgument(text, { yes: true, no: false });
}

export function familyArgument(text?: string): Family | undefined {
  return text === undefined ? undefined : choiceArgument<Family>(text, { "-4": 4, "-6": 6 });
}
