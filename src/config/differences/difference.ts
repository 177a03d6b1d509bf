/** How a deliberate difference is declared. */

import type { Config } from "../config.ts";
import type { ShownLine } from "../parse.ts";
import type { Dialect } from "../settings/dialect.ts";

type LineTest = (line: ShownLine, config: Config) => boolean;

/** Under each dialect's name is what that daemon does; nothing, if it does as this one. */
export interface Difference extends Partial<Record<Dialect, string>> {
  readonly topic: string;
  readonly here: string;
  /** The lines that it concerns. */
  readonly line?: LineTest;
  /** For one that no line causes: whether it concerns a configuration. */
  readonly file?: (config: Config) => boolean;
}

/** Tests the normal form of a line, from its start. */
export function reads(pattern: string, also: (config: Config) => boolean = () => true): LineTest {
  const expression = new RegExp(`^(?:${pattern})(?: |$)`);
  return ({ words }, config) => expression.test(words.join(" ")) && also(config);
}

export function both(text: string): Record<Dialect, string> {
  return { ntpd: text, ntpsec: text };
}

export function valueOf({ words }: ShownLine, option: string): number {
  return words.includes(option) ? Number(words[words.lastIndexOf(option) + 1]) : NaN;
}
