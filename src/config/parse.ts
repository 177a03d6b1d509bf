/** Configuration text to `Config`. */

import type { Files } from "../core/host.ts";
import { Arguments, LineError } from "./arguments.ts";
import { type Config, DIRECTIVES } from "./config.ts";
import type { Directive } from "./directive.ts";
import type { Finding, Place } from "./finding.ts";
import { Inspection, Review } from "./review.ts";
import { nearest } from "./spelling.ts";
import { joinWords, splitWords } from "./words.ts";

export { type Finding, formatFinding } from "./finding.ts";

export const MAX_LINE_LENGTH = 4096;

/** Reads the file or directory that an `includefile` line names, or throws a `LineError`. */
type Includer = (path: string, from: Place) => void;

const refuseInclude: Includer = () => {
  throw new LineError("includefile is read only in a configuration file");
};

/** Applies lines to a `Config`, and collects what is wrong with them. */
export class Parser {
  readonly findings: Finding[] = [];
  /** The accepted lines in normal form, without their secrets. */
  readonly shown: string[] = [];
  readonly #accepted: { place: Place; args: Arguments }[] = [];
  readonly #directives: Map<string, Directive>;
  #place: Place = { file: "", line: 0 };

  constructor(
    readonly config: Config,
    include: Includer = refuseInclude,
    readonly remote: boolean = false,
  ) {
    this.#directives = new Map(Object.entries(DIRECTIVES));
    this.#directives.set("includefile", {
      usage: "PATH",
      guardsSecurity: true,
      parse: (args) => {
        const path = args.word("the path");
        return () => include(path, this.#place);
      },
    });
  }

  read(text: string, file: string): void {
    for (const [index, line] of text.split("\n").entries()) {
      const place = this.#place = { file, line: index + 1 };
      try {
        this.#apply(line, place);
      } catch (error) {
        if (!(error instanceof LineError)) throw error;
        const severity = this.#guardsSecurity(line) ? "fatal" : "error";
        this.findings.push({ ...place, severity, message: error.message });
      }
    }
  }

  /** Runs the checks that waited for the whole configuration; with `files`, those of named files. */
  review(files?: Files): void {
    const report = (finding: Finding) => this.findings.push(finding);
    for (const { place, args } of this.#accepted) {
      for (const check of args.reviews) check(new Review(this.config, place, report));
      if (!files) continue;
      for (const check of args.inspections) {
        check(new Inspection(files, this.config, place, report));
      }
    }
  }

  #apply(line: string, place: Place): void {
    const [first, ...words] = splitWords(line);
    if (first === undefined) return;
    const name = first.toLowerCase();
    const directive = this.#directives.get(name);
    if (!directive) throw new LineError(`unknown directive "${first}"`);
    if (this.remote && directive.startOnly) {
      throw new LineError(`${name} is read only at the start: put it in the configuration file`);
    }
    const args = new Arguments(words, this.remote);
    const change = directive.parse(args);
    if (!args.done) throw new LineError(`unexpected "${args.peek()}": ${name} ${directive.usage}`);
    change(this.config);
    if (name !== "includefile") {
      const masked = args.normal.map((word, i) => args.secrets.has(i) ? "********" : word);
      this.config.lines.push(joinWords([name, ...args.normal]));
      this.shown.push(joinWords([name, ...masked]));
    }
    this.#accepted.push({ place, args });
    for (const message of args.warnings) {
      this.findings.push({ ...place, severity: "warning", message });
    }
  }

  #guardsSecurity(line: string): boolean {
    const [first, ...words] = line.replace(/#.*/, "").toLowerCase().trim().split(/\s+/);
    const name = nearest(first, [...this.#directives.keys()]);
    const guard = this.#directives.get(name ?? "")?.guardsSecurity ?? false;
    return typeof guard === "function" ? guard(words) : guard;
  }
}

/** Applies each good line of `text` to `config`, and returns what was wrong. It reads no file. */
export function applyText(
  config: Config,
  text: string,
  file: string,
  { remote = false } = {},
): Finding[] {
  const parser = new Parser(config, undefined, remote);
  parser.read(text, file);
  parser.review();
  return parser.findings;
}
