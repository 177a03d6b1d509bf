/** Reading the words of one configuration line, with errors that name the word and the cure. */

/** A line that cannot be used. */
export class LineError extends Error {}

export class Arguments {
  /** The words read so far, in normal form. */
  readonly normal: string[] = [];
  readonly warnings: string[] = [];
  #next = 0;

  constructor(private readonly words: readonly string[]) {}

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
    this.#next++;
    this.normal.push(keyword);
    return true;
  }

  keyword<const Keyword extends string>(what: string, keywords: readonly Keyword[]): Keyword {
    const found = keywords.find((keyword) => this.accept(keyword));
    if (found !== undefined) return found;
    throw new LineError(`unknown ${what} "${this.word(what)}": use one of ${keywords.join(", ")}`);
  }

  number(what: string, least = -Infinity, most = Infinity): number {
    const word = this.word(`the value of ${what}`);
    const value = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$|^0x[\da-f]+$/i.test(word) ? +word : NaN;
    if (!Number.isFinite(value)) throw new LineError(`${what} must be a number, not "${word}"`);
    if (value < least || value > most) {
      throw new LineError(`${what} must be from ${least} to ${most}, not ${word}`);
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

  /** Reads keywords to the end of the line, each through its reader, which takes any value. */
  options(what: string, readers: Readonly<Record<string, () => unknown>>): void {
    while (!this.done) readers[this.keyword(what, Object.keys(readers))]();
  }
}
