/** How a directive is declared. */

import type { Arguments } from "./arguments.ts";
import type { Config } from "./config.ts";

export interface Directive {
  /** Its arguments, as the manual and error messages show them. */
  readonly usage: string;
  /**
   * Skipping a bad line of it would open access or drop authentication: always, or if this says so
   * of the line's arguments, which it is given in lower case.
   */
  readonly guardsSecurity?: boolean | ((words: readonly string[]) => boolean);
  /** Refused from `ntpq :config`: it names a file, or acts only when the daemon starts. */
  readonly startOnly?: boolean;
  /**
   * Reads the whole line, or throws a `LineError`, and returns the change that it makes, so that a
   * bad line changes nothing. A change edits the `Config` in place: the daemon holds its parts.
   */
  parse(args: Arguments): (config: Config) => void;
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
