/** The time limit and the signal of one call. */

import { failure } from "./checks.ts";

export const DEFAULT_TIMEOUT_MILLISECONDS = 5000;
const LONGEST_TIMEOUT_MILLISECONDS = 2 ** 31 - 1;

/** Gives up waiting for `work`, which the caller must then end. `late` makes the error for that. */
export async function withDeadline<Result>(
  { timeout, signal }: { readonly timeout: number; readonly signal?: AbortSignal },
  work: () => Promise<Result>,
  late: () => Error,
): Promise<Result> {
  if (!(timeout > 0 && timeout <= LONGEST_TIMEOUT_MILLISECONDS)) {
    const range = `above 0 and at most ${LONGEST_TIMEOUT_MILLISECONDS} ms`;
    throw failure("invalid", `the timeout must be ${range}, not ${timeout}`);
  }
  signal?.throwIfAborted();
  const { promise: ended, reject } = Promise.withResolvers<never>();
  const abort = () => reject(signal?.reason);
  const timer = setTimeout(() => reject(late()), timeout);
  signal?.addEventListener("abort", abort);
  try {
    return await Promise.race([work(), ended]);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
  }
}
