/** How a directive is declared. */

import type { Arguments } from "./arguments.ts";
import type { Config } from "./config.ts";
import { nearest } from "./spelling.ts";

/**
 * Judges a slip by the arguments that are lost and those that are kept, in lower case. None are kept
 * if the line is skipped. It may answer with a test of the whole configuration.
 */
export type Guard = (
  lost: readonly string[],
  kept: readonly string[],
) => boolean | ((config: Config) => boolean);

export interface Directive {
  /** Its arguments, as the manual and error messages show them. */
  readonly usage: string;
  /**
   * Going on after a slip in it would open access or drop authentication: always, or if this says so.
   */
  readonly guardsSecurity?: boolean | Guard;
  /** Refused from `ntpq :config`: it names a file, or acts only when the daemon starts. */
  readonly startOnly?: boolean;
  /**
   * Reads the whole line, or throws a `LineError`, and returns the change that it makes, so that a
   * bad line changes nothing. After a `Slip` it is called again, with the words that are kept.
   * A change edits the `Config` in place: the daemon holds its parts.
   */
  parse(args: Arguments): (config: Config) => void;
}

/** The guard of a line that must not be skipped, nor lose one of these options. */
export function guardOptions(...options: string[]): Guard {
  return (lost, kept) => kept.length === 0 || lost.some((word) => nearest(word, options));
}

export type Directives = Readonly<Record<string, Directive>>;

/** For a directive of which only the last counts: warns if the setting does not end as `value`. */
export function warnIfReplaced(
  args: Arguments,
  value: string | undefined,
  setting: (config: Config) => string | undefined,
): void {
  args.warnIf((config) =>
    setting(config) !== value &&
    `this line has no effect, since a later line or a flag gives "${
      setting(config) ?? ""
    }": remove it`
  );
}
