/** How the library fails. */

/**
 * The cause of an {@link NtpError}. Later releases may add codes.
 *
 * - `invalid`: an argument, or a line of the configuration, is wrong.
 * - `unsupported`: this runtime cannot do it, or lacks a permission.
 * - `unresolved`: the name has no address.
 * - `network`: the system refuses to send or to listen.
 * - `timeout`: no reply came in time.
 * - `refused`: the server denies this host, or asks it to slow down.
 * - `nts`: the key exchange failed, or the reply is not authentic.
 * - `unsynchronised`: the server, or the clock, has no time to give.
 * - `closed`: the clock has been closed.
 *
 * @example
 * ```ts
 * import type { NtpErrorCode } from "ntpd-ts";
 *
 * const worthRetrying: NtpErrorCode[] = ["unresolved", "network", "timeout"];
 * ```
 */
export type NtpErrorCode =
  | "invalid"
  | "unsupported"
  | "unresolved"
  | "network"
  | "timeout"
  | "refused"
  | "nts"
  | "unsynchronised"
  | "closed";

/**
 * Every failure but an abort, which throws the signal's reason. The message is for people.
 *
 * @example
 * ```ts
 * import { NtpError, query } from "ntpd-ts";
 *
 * try {
 *   await query("time.example.org");
 * } catch (error) {
 *   if (error instanceof NtpError && error.code === "timeout") console.log("is UDP port 123 open?");
 * }
 * ```
 */
export class NtpError extends Error {
  override readonly name: string = "NtpError";
  readonly code: NtpErrorCode;

  constructor(code: NtpErrorCode, message: string) {
    super(message);
    this.code = code;
  }
}
