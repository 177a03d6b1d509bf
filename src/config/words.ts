/** One line of configuration to words, and back. */

import { LineError } from "./arguments.ts";

/** Not counting a comment. */
export const MAX_LINE_LENGTH = 4096;

/** Splits at blanks. Double quotes protect blanks and `#`, which otherwise starts a comment. */
export function splitWords(line: string): string[] {
  const head = line.trim().slice(0, MAX_LINE_LENGTH + 1);
  const words: string[] = [];
  for (const [word] of head.matchAll(/#|(?:[^\s"#]+|"[^"]*")+|"/g)) {
    if (word === "#") return words;
    if (word === '"') throw new LineError('a quotation mark (") is not closed: add the other one');
    if (/[^\P{Cc}\t]/u.test(word)) {
      throw new LineError("the line has a control character: retype it");
    }
    words.push(word.replaceAll('"', ""));
  }
  if (head.length <= MAX_LINE_LENGTH) return words;
  throw new LineError(`the line is longer than ${MAX_LINE_LENGTH} characters: split it`);
}

/** A line that `splitWords` reads as these words. */
export function joinWords(words: readonly string[]): string {
  return words.map((word) => /^$|[\s#]/.test(word) ? `"${word}"` : word).join(" ");
}
