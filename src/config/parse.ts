/** Configuration text to `Config`. */

import type { Files } from "../host/host.ts";
import { type Arguments, LineError } from "./arguments.ts";
import type { Config } from "./config.ts";
import { adoptDialect, dialectOfText } from "./dialect.ts";
import type { Directives } from "./directive.ts";
import { DIRECTIVES } from "./directives/mod.ts";
import type { Finding, Place } from "./finding.ts";
import { Inspection, Review } from "./review.ts";
import { readLine, type Risk, riskOfSkipping } from "./slips.ts";
import { cureForUnknown } from "./unknown.ts";
import { joinWords, splitWords } from "./words.ts";

export { type Finding, formatFinding } from "./finding.ts";

/** So many bad lines are no configuration at all. */
export const MAX_ERRORS = 100;

export interface ParserOptions {
  /** The lines come over the network, to a daemon that is running. */
  readonly remote?: boolean;
  /** Reads what an `includefile` line names, or throws a `LineError`. */
  readonly include?: (path: string, from: Place) => void;
}

/** A line that has been applied, with the warnings and the checks that its arguments hold. */
export interface AppliedLine {
  readonly place: Place;
  readonly args: Arguments;
}

/** A line in normal form, without its secrets. */
export interface ShownLine {
  readonly place: Place;
  readonly words: readonly string[];
  /** A keyword was not written in lower case. */
  readonly hadCapitals?: boolean;
}

/** Applies lines to a `Config`, and collects what is wrong with them. */
export class Parser {
  readonly shown: ShownLine[] = [];
  /** The lines that steer the reading, and so are not in the normal form. */
  readonly unshown: ShownLine[] = [];
  readonly #findings: Finding[] = [];
  /** Errors that are fatal or not by what the other lines say. */
  readonly #unjudged: ((config: Config) => Finding)[] = [];
  readonly #reviewed: AppliedLine[] = [];
  /** The directives that steer the reading itself, and so have no place in the normal form. */
  readonly #own: Directives = {
    includefile: {
      usage: "PATH",
      // What follows the path may be a second file.
      guardsSecurity: (lost, kept) => kept.length === 0 || lost.length > 0,
      parse: (args) => {
        const path = args.word("the path");
        const { include } = this.options;
        if (!include) throw new LineError("includefile is read only in a configuration file");
        return () => include(path, this.#place);
      },
    },
    end: { usage: "", parse: () => () => this.#state = "ended" },
  };
  readonly #directives: Directives = { ...DIRECTIVES, ...this.#own };
  #place: Place = { file: "", line: 0 };
  #state: "reading" | "ended" | "stopped" = "reading";
  #errors = 0;

  constructor(readonly config: Config, private readonly options: ParserOptions = {}) {}

  report(finding: Finding): void {
    this.#findings.push(finding);
  }

  review({ place, args }: AppliedLine): void {
    if (args.reviews.length + args.inspections.length > 0) this.#reviewed.push({ place, args });
    for (const message of args.warnings) this.report({ ...place, severity: "warning", message });
  }

  read(text: string, file: string): void {
    for (const [index, line] of text.split("\n").entries()) {
      if (this.#state === "stopped") return;
      if (/^\s*(#|$)/.test(line)) continue;
      const place = this.#place = { file, line: index + 1 };
      if (this.#state === "ended") {
        const message = 'nothing from here on is read: remove the "end" before it';
        return this.#stop({ ...place, severity: "warning", message });
      }
      try {
        this.#apply(line, place);
      } catch (error) {
        if (!(error instanceof LineError)) throw error;
        this.#reportError(place, error.message, riskOfSkipping(line, this.#directives));
        if (++this.#errors === MAX_ERRORS) {
          const message =
            `${MAX_ERRORS} lines are wrong, so no more are read: is this the right file?`;
          this.#stop({ ...place, severity: "fatal", message });
        }
      }
    }
  }

  /**
   * Runs the checks that waited for the whole configuration; with `files`, those of named files too.
   * Returns every finding, file by file in the order of the lines.
   */
  finish(files?: Files): Finding[] {
    for (const judge of this.#unjudged.splice(0)) this.report(judge(this.config));
    const results = new Map();
    for (const { place, args } of this.#reviewed) {
      const review = [this.config, place, (found: Finding) => this.report(found), results] as const;
      for (const check of args.reviews) check(new Review(...review));
      if (!files) continue;
      for (const check of args.inspections) check(new Inspection(files, ...review));
    }
    return [...Map.groupBy(this.#findings, ({ file }) => file).values()]
      .flatMap((findings) => findings.sort((a, b) => a.line - b.line));
  }

  #reportError(place: Place, message: string, risk: Risk, outcome?: string): void {
    const judge = (config: Config): Finding =>
      (typeof risk === "function" ? risk(config) : risk)
        ? { ...place, severity: "fatal", message }
        : { ...place, severity: "error", message: outcome ? `${message} (${outcome})` : message };
    if (typeof risk === "function") this.#unjudged.push(judge);
    else this.report(judge(this.config));
  }

  #stop(why: Finding): void {
    this.report(why);
    this.#state = "stopped";
  }

  #apply(line: string, place: Place): void {
    // The manuals write `logconfig=syncall`.
    const [first, ...words] = splitWords(line.replace(/^(\s*logconfig)=/i, "$1 ="));
    const name = first.toLowerCase();
    const directive = Object.hasOwn(this.#directives, name) && this.#directives[name];
    if (!directive) {
      const cure = cureForUnknown(first, Object.keys(this.#directives));
      throw new LineError(`unknown directive "${first}": ${cure}`);
    }
    if (this.options.remote && directive.startOnly) {
      throw new LineError(`${name} is read only at the start: put it in the configuration file`);
    }
    const context = { remote: this.options.remote ?? false, dialect: this.config.dialect };
    const { args, change, slips, risk } = readLine(name, directive, words, context);
    if (risk === true) return this.#reportError(place, slips[0].message, risk);
    change(this.config);
    for (const { message, outcome } of slips) this.#reportError(place, message, risk, outcome);
    if (!Object.hasOwn(this.#own, name)) {
      const masked = args.normal.map((word, i) => args.secrets.has(i) ? "********" : word);
      this.config.lines.push(joinWords([name, ...args.normal]));
      const hadCapitals = first !== name || args.hadCapitals;
      this.shown.push({ place, words: [name, ...masked], hadCapitals });
    } else this.unshown.push({ place, words: [name, ...args.normal] });
    this.review({ place, args });
  }
}

/** Applies each good line of `text` to `config`, and returns what was wrong. It reads no file. */
export function applyText(
  config: Config,
  text: string,
  file: string,
  { remote }: Pick<ParserOptions, "remote"> = {},
): Finding[] {
  const dialect = dialectOfText(text);
  if (dialect && !remote && config.lines.length === 0) adoptDialect(config, dialect);
  const parser = new Parser(config, { remote });
  parser.read(text, file);
  return parser.finish();
}
