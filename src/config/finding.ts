/** A problem in a file, and where it is. */

export interface Place {
  readonly file: string;
  /** From 1; 0 for the file as a whole. */
  readonly line: number;
}

/**
 * `warning`: the line is read, but does not do all that it says. `error`: it is wrong, and as a rule skipped.
 * `fatal`: going on without it would open access or drop authentication.
 */
export type Severity = "warning" | "error" | "fatal";

export interface Finding extends Place {
  readonly severity: Severity;
  /** What is wrong, and the likely cure. It may quote the file. */
  readonly message: string;
}

export function formatPlace({ file, line }: Place): string {
  return line ? `${file}:${line}` : file;
}

export function formatFinding({ severity, message, ...place }: Finding): string {
  const label = severity === "warning" ? "warning" : "error";
  return `${formatPlace(place)}: ${label}: ${message}`;
}
