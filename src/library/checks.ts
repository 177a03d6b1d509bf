/** Checking what a caller gives, and turning the daemon's failures into the library's. */

import { splitHostPort } from "../base/address.ts";
import { Fatal, SystemError } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import { NtpError, type NtpErrorCode } from "./error.ts";

type Kind = "boolean" | "number" | "string" | "function" | "array" | "AbortSignal";

/** A message may quote a server. */
export function failure(code: NtpErrorCode, message: string): NtpError {
  return new NtpError(code, printable(message));
}

/** Leaves alone what is not an expected failure. `code` is for a `Fatal`. */
export function translate(error: unknown, code: NtpErrorCode): unknown {
  if (error instanceof Fatal) return failure(code, error.message);
  if (!(error instanceof SystemError)) return error;
  return failure(error.code === "ENOTCAPABLE" ? "unsupported" : "network", error.message);
}

function kindOf(value: unknown): string {
  if (Array.isArray(value)) return "array";
  if (value instanceof AbortSignal) return "AbortSignal";
  return value === null ? "null" : typeof value;
}

/** An unknown option is refused, since a misspelt `nts` would otherwise drop authentication. */
export function checkOptions<Options extends object>(
  options: Options,
  kinds: Readonly<Record<keyof Options, Kind>>,
): void {
  if (kindOf(options) !== "object") {
    throw failure("invalid", `the options must be an object, not ${kindOf(options)}`);
  }
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(kinds, name)) {
      throw failure("invalid", `unknown option "${name}": use ${Object.keys(kinds).join(", ")}`);
    }
    const kind = kinds[name as keyof Options];
    if (value === undefined || kindOf(value) === kind) continue;
    throw failure("invalid", `the option ${name} must be of type ${kind}, not ${kindOf(value)}`);
  }
}

export function checkAuthorities(ca: string | undefined): void {
  if (ca?.includes("-----BEGIN")) throw failure("invalid", "ca is a file's path, not its text");
}

/** `host`, `host:port`, or `[v6]:port`. */
export function parseServer(text: string): { host: string; port?: number } {
  const parts = typeof text === "string" && /^[^\s\p{Cc}"#/-][^\s\p{Cc}"#/]*$/u.test(text) &&
    splitHostPort(text);
  if (parts) return parts;
  const given = typeof text === "string" ? JSON.stringify(text) : kindOf(text);
  throw failure("invalid", `${given} is no server: write it like ntp.example.org or 192.0.2.1:123`);
}
