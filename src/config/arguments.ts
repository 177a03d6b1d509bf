/** Reading the words of one configuration line, with errors that name the word and the cure. */

import type { Family } from "../base/address.ts";
import type { Config } from "./config.ts";
import type { Inspection, Review } from "./review.ts";
import type { Dialect } from "./settings/dialect.ts";
import { nearest } from "./spelling.ts";

/** A line that cannot be used. */
export class LineError extends Error {}

/** A bad word that need not cost the whole line: ntpd and NTPsec go on with `kept`. */
export class Slip extends LineError {
  /** What to go on with if `kept` ends in an option that lacks its value. */
  otherwise?: Slip;

  constructor(
    message: string,
    readonly kept: readonly string[],
    readonly lost: readonly string[],
    /** What becomes of the line, to end the message with. */
    readonly outcome: string,
  ) {
    super(message);
  }
}

/** Without one of these, the rest of a line would be about another device or server. */
const NAMING_OPTIONS = ["unit", "port"];

export class Arguments {
  /** The words read so far, in normal form. */
  readonly normal: string[] = [];
  readonly warnings: string[] = [];
  readonly reviews: ((review: Review) => void)[] = [];
  readonly inspections: ((inspection: Inspection) => void)[] = [];
  /** The places in `normal` of words that must not be shown. */
  readonly secrets: Set<number> = new Set();
  /** These are what was kept of a line with a slip. */
  shortened = false;
  /** Of the configuration that the line is in. */
  dialect: Dialect = "ntpd";
  /** A keyword was not written in lower case. */
  hadCapitals = false;
  #next = 0;
  /** Where the option, or the item of a list, that is being read starts. */
  #item?: number;

  /** @param remote The line came over the network, to a daemon that is running. */
  constructor(private readonly words: readonly string[], readonly remote: boolean = false) {}

  get done(): boolean {
    return this.#next >= this.words.length;
  }

  /** The next word, without taking it. */
  peek(): string | undefined {
    return this.words[this.#next];
  }

  warn(message: string): void {
    this.warnings.push(message);
  }

  /** Reports an error that costs the line nothing, since the directive has put it right. */
  mend(message: string): void {
    this.review((review) => review.note("error", message));
  }

  /** The word just taken does not belong there, so it and all that follows are lost. */
  strayWord(message: string): Slip {
    const at = this.#next - 1;
    // The peers end a word at punctuation, as in `iburst;`. A decimal comma is no such end.
    const [, head, tail] = /^(?![-+]?\d+,\d)([^,;()]+)([,;()].*)$/.exec(this.words[at]) ?? [];
    const kept = [...this.words.slice(0, at), ...head ? [head] : []];
    const lost = [tail ?? this.words[at], ...this.words.slice(at + 1)];
    const slip = new Slip(message, kept, lost, `the line is used up to "${lost[0]}"`);
    if (!head || this.#item !== at) return slip;
    const [before, from] = [this.words.slice(0, at), this.words.slice(at)];
    slip.otherwise = new Slip(message, before, from, `the line is used up to "${from[0]}"`);
    return slip;
  }

  /** The peers end the next word at punctuation, as in `restrict ::1;`, and the line with it. */
  refusePunctuation(what: string, cure: string): void {
    if (!/[,;()]/.test(this.peek() ?? "")) return;
    throw this.strayWord(`"${this.word(what)}" has punctuation: ${cure}`);
  }

  /** The value just taken cannot be used, so its option is lost. */
  badValue(message: string): LineError {
    const from = this.#item;
    if (from === undefined || NAMING_OPTIONS.includes(this.normal[from])) {
      return new LineError(message);
    }
    const kept = this.words.toSpliced(from, this.#next - from);
    return new Slip(
      message,
      kept,
      this.words.slice(from, this.#next),
      "the rest of the line is used",
    );
  }

  /** Warns, once the whole configuration is known, if `problem` then returns a message. */
  warnIf(problem: (config: Config) => string | false | undefined): void {
    this.review((review) => {
      const message = problem(review.config);
      if (message) review.warn(message);
    });
  }

  /** Asks for a check once the whole configuration is known, such as "this line has no effect". */
  review(check: (review: Review) => void): void {
    this.reviews.push(check);
  }

  /** The same for `ntpd --check` alone, with the files of this machine to look at. */
  inspect(check: (inspection: Inspection) => void): void {
    this.inspections.push(check);
  }

  /** A password: `--check` shows stars for it. */
  secret(what: string): string {
    this.secrets.add(this.normal.length);
    return this.word(what);
  }

  /** The path of a file, directory or device that ought to exist. `what` is like "the key file". */
  existingPath(what: string): string {
    const path = this.word(`the path of ${what}`);
    this.inspect((inspection) => inspection.exists(path, what));
    return path;
  }

  /** The path of a file that the daemon writes, whose directory ought to exist. */
  outputPath(what: string): string {
    const path = this.word(`the path of ${what}`);
    if (/^[a-z]:\\/i.test(path)) this.warn(`${what} has a Windows path: give one for this machine`);
    else if (path) this.inspect((inspection) => inspection.directoryExists(path, what));
    return path;
  }

  /** Any word, such as a path or a name. `what` names it in the error if there is none. */
  word(what: string): string {
    if (this.done) throw new LineError(`${what} is missing`);
    const word = this.words[this.#next++];
    this.normal.push(word);
    return word;
  }

  /** Takes the next word if it is this keyword, in any case. */
  accept(keyword: string): boolean {
    if (this.peek()?.toLowerCase() !== keyword) return false;
    this.hadCapitals ||= this.peek() !== keyword;
    this.#next++;
    this.normal.push(keyword);
    return true;
  }

  keyword<const Keyword extends string>(what: string, keywords: readonly Keyword[]): Keyword {
    const next = this.peek()?.toLowerCase();
    const found = keywords.find((keyword) => keyword === next);
    if (found !== undefined && this.accept(found)) return found;
    const choice = `use one of ${keywords.join(", ")}`;
    if (this.done) throw new LineError(`the ${what} is missing: ${choice}`);
    const word = this.word(what);
    const guess = nearest(word, keywords) ??
      keywords.find((keyword) => keyword.length > 2 && next?.endsWith(keyword));
    throw this.strayWord(`unknown ${what} "${word}": ${guess ? `did you mean ${guess}?` : choice}`);
  }

  number(what: string, least = -Infinity, most = Infinity): number {
    const word = this.word(`the value of ${what}`);
    const value = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$|^0x[\da-f]+$/i.test(word) ? +word : NaN;
    if (!Number.isFinite(value)) throw this.strayWord(`${what} must be a number, not "${word}"`);
    if (value < least || value > most) {
      const range = most === Infinity ? `at least ${least}` : `from ${least} to ${most}`;
      throw this.badValue(`${what} must be ${range}, not ${word}`);
    }
    return value;
  }

  integer(what: string, least = -Infinity, most = Infinity): number {
    const value = this.number(what, least, most);
    if (!Number.isInteger(value)) {
      throw new LineError(`${what} must be a whole number, not ${value}`);
    }
    return value;
  }

  boolean(what: string): boolean {
    if (/^[-+]?\d+$/.test(this.peek() ?? "")) {
      const value = this.integer(what);
      if (value !== 0 && value !== 1) {
        this.mend(`${what} must be 0 or 1, so ${value} is taken as 1`);
      }
      return value !== 0;
    }
    const yes = ["1", "yes", "true", "on"];
    return yes.includes(this.keyword(`value of ${what}`, [...yes, "0", "no", "false", "off"]));
  }

  /** A `-4` or `-6` before a host. */
  family(): Family | undefined {
    return ([4, 6] as const).find((n) => this.accept(`-${n}`) || this.accept(`--ipv${n}`));
  }

  /** One or more of what `read` reads, to the end of the line. */
  list<Item>(read: () => Item): Item[] {
    const items: Item[] = [];
    do {
      this.#item = this.#next;
      items.push(read());
    } while (!this.done);
    return items;
  }

  /** Reads keywords to the end of the line, each through its reader, which takes any value. */
  options(what: string, readers: Readonly<Record<string, () => unknown>>): void {
    if (!this.done) this.someOptions(what, readers);
  }

  /** The same, for a line that means nothing without one. */
  someOptions(what: string, readers: Readonly<Record<string, () => unknown>>): void {
    this.list(() => readers[this.keyword(what, Object.keys(readers))]());
  }
}
