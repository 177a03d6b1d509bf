/** Text that came from outside, made safe to show. */

/**
 * Escapes whatever a terminal or a log would act on: control codes, line breaks and the marks that
 * reorder text.
 *
 * @example
 * ```ts
 * printable("a\x1b[2J"); // "a\\x1b[2J"
 * ```
 */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (character) => {
    const code = character.codePointAt(0) ?? 0;
    const hex = code.toString(16);
    return code < 256 ? `\\x${hex.padStart(2, "0")}` : `\\u{${hex}}`;
  });
}

/** A date as control variables give it: YYYYMMDDHHMM, in UTC. */
export function compactDate(unixSeconds: number): string {
  return new Date(unixSeconds * 1000).toISOString().replace(/\D/g, "").slice(0, 12);
}

/** The message of whatever was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
