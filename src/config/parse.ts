/** Configuration text to `Config`. */

import { Arguments, LineError } from "./arguments.ts";
import { type Config, DIRECTIVES } from "./config.ts";

export interface Finding {
  /** `fatal`: going on without the line would open access or drop authentication. */
  readonly severity: "warning" | "error" | "fatal";
  readonly file: string;
  readonly line: number;
  readonly message: string;
}

export function formatFinding({ file, line, message }: Finding): string {
  return `${file}:${line}: ${message}`;
}

/** Applies each good line of `text` to `config`, and returns what was wrong with the others. */
export function applyText(config: Config, text: string, file: string): Finding[] {
  const findings: Finding[] = [];
  for (const [index, content] of text.split("\n").entries()) {
    const [first, ...words] = content.replace(/#.*/, "").trim().split(/\s+/);
    if (!first) continue;
    const name = first.toLowerCase();
    const directive = Object.hasOwn(DIRECTIVES, name) ? DIRECTIVES[name] : undefined;
    const note = (severity: Finding["severity"], message: string) =>
      findings.push({ severity, file, line: index + 1, message });
    try {
      if (!directive) throw new LineError(`unknown directive "${first}"`);
      const args = new Arguments(words);
      const change = directive.parse(args);
      if (!args.done) {
        throw new LineError(`unexpected "${args.peek()}": ${name} ${directive.usage}`);
      }
      change(config);
      config.lines.push([name, ...args.normal].join(" "));
      for (const warning of args.warnings) note("warning", warning);
    } catch (error) {
      if (!(error instanceof LineError)) throw error;
      note(directive?.guardsSecurity ? "fatal" : "error", error.message);
    }
  }
  return findings;
}
