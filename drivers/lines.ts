/** Lines of text out of a stream of bytes that may be cut anywhere. */

export interface LineRules {
  /** Longer lines are dropped whole. */
  readonly limit: number;
  /** A character that begins every line, and cuts short the one before. */
  readonly start?: string;
  /** Characters that end a line, and belong to it. */
  readonly marks?: string;
}

/** A line ends at CR or LF. The parity bit and control codes are dropped, and so are empty lines. */
export class LineSplitter {
  /** Undefined while bytes are being skipped. */
  #line?: string;

  constructor(private readonly rules: LineRules) {
    this.#restart();
  }

  push(bytes: Uint8Array): string[] {
    const { limit, start, marks } = this.rules;
    const lines: string[] = [];
    for (const byte of bytes) {
      const character = String.fromCharCode(byte & 0x7f);
      if (character === start) this.#line = "";
      if (this.#line !== undefined && character >= " " && character <= "~") {
        this.#line = this.#line.length < limit ? this.#line + character : undefined;
      }
      if (character === "\r" || character === "\n" || marks?.includes(character)) {
        if (this.#line) lines.push(this.#line);
        this.#restart();
      }
    }
    return lines;
  }

  #restart(): void {
    this.#line = this.rules.start ? undefined : "";
  }
}
