/** Things put into words: text that came from outside, dates, errors and numbers. */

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

/** YYYY-MM-DD, in UTC. */
export function isoDate(unixSeconds: number): string {
  return new Date(unixSeconds * 1000).toISOString().split("T")[0];
}

/** YYYY-MM-DDTHH:MM:SS, in UTC. */
export function isoDateTime(unixSeconds: number): string {
  return new Date(unixSeconds * 1000).toISOString().split(".")[0];
}

/** A date as control variables give it: YYYYMMDDHHMM, in UTC. */
export function compactDate(unixSeconds: number): string {
  return isoDateTime(unixSeconds).replace(/\D/g, "").slice(0, 12);
}

/** The message of whatever was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** With its sign, also if that is a plus. */
export function signed(value: number, decimals: number): string {
  return (value < 0 ? "" : "+") + value.toFixed(decimals);
}
