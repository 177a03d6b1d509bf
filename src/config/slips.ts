/** What is kept of a line with a bad word, and whether it is safe to go on with that. */

import { Arguments, LineError, Slip } from "./arguments.ts";
import type { Config } from "./config.ts";
import type { Directive, Directives, Guard } from "./directive.ts";
import { meantDirective, seemsToGuard } from "./unknown.ts";
import { MAX_LINE_LENGTH } from "./words.ts";

/** A line with more is skipped. */
const MAX_SLIPS = 8;

export type Risk = ReturnType<Guard>;

export interface Reading {
  readonly args: Arguments;
  readonly change: (config: Config) => void;
  readonly slips: readonly Slip[];
  /** Whether the words that the slips cost would open access or drop authentication. */
  readonly risk: Risk;
}

/** In lower case, and apart from any punctuation. */
function bare(words: readonly string[]): string[] {
  return words.flatMap((word) => word.toLowerCase().split(/[,;=()]/)).filter(Boolean);
}

/** What follows `//` was meant as a comment. */
function riskOf({ guardsSecurity: guard = false }: Directive, ...words: Parameters<Guard>): Risk {
  const [lost, kept] = words;
  const comment = lost.findIndex((word) => /^\/\/(?!\w+\/)/.test(word));
  const meant = comment < 0 ? lost : lost.slice(0, comment);
  return typeof guard === "function" ? guard(bare(meant), bare(kept)) : guard;
}

/**
 * Reads as much of a line as ntpd and NTPsec do: the words before a stray one, and the options
 * beside one that is out of range. Throws the first error if that leaves no valid line. A remote
 * line is all or nothing, since its sender sees the error and can try again.
 */
export function readLine(
  name: string,
  directive: Directive,
  words: readonly string[],
  { remote, dialect }: Pick<Arguments, "remote" | "dialect">,
): Reading {
  const slips: Slip[] = [];
  for (;;) {
    const kept = slips.at(-1)?.kept ?? words;
    const args = new Arguments(kept, remote);
    args.dialect = dialect;
    args.shortened = slips.length > 0;
    try {
      const change = directive.parse(args);
      if (!args.done) {
        const usage = `${name} ${directive.usage}`.trim();
        throw args.strayWord(`unexpected "${args.word("the rest")}": write ${usage}`);
      }
      const lost = slips.flatMap((slip) => slip.lost);
      return { args, change, slips, risk: args.shortened && riskOf(directive, lost, kept) };
    } catch (error) {
      if (!(error instanceof LineError)) throw error;
      const next = error instanceof Slip ? error : slips.at(-1)?.otherwise;
      if (!next || remote || slips.length === MAX_SLIPS) throw slips[0] ?? error;
      if (next !== error) slips.pop();
      slips.push(next);
    }
  }
}

/** Asks the directive that a line seems meant to be, however badly it is written. */
export function riskOfSkipping(line: string, directives: Directives): Risk {
  // The comments of chrony and of other languages.
  if (/^\s*(;|\/\/|[!%])/.test(line)) return false;
  const text = line.replace(/#.*|"/gs, "").toLowerCase().trim();
  const words = text.replace(/^restrict(?=\S{3})/, "$& ").split(/\s+/, MAX_LINE_LENGTH);
  const name = meantDirective(words[0], Object.keys(directives));
  if (name !== words[0] && name !== "restrict" && seemsToGuard(words)) return true;
  const [first, ...rest] = words;
  return name !== undefined &&
    riskOf(directives[name], [...first.split(/[=:]/).slice(1), ...rest], []);
}
