/** The two kinds of failure that are expected, as opposed to a bug. */

/** Ends a program with one line, which gives the cause and the cure. */
export class Fatal extends Error {
  constructor(message: string, readonly exitCode: number = 1) {
    super(message);
  }
}

/** A refusal by the operating system. `code` is the errno's name, such as `ENOENT`. */
export class SystemError extends Error {
  constructor(readonly code: string, readonly reason: string, action: string) {
    super(`${action}: ${reason}`);
  }
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof SystemError && codes.includes(error.code);
}
