/** What differs between Node and Deno: permissions, and the shape of their errors. */

import { getSystemErrorMap } from "node:util";
import { SystemError } from "../../base/errors.ts";
import { messageOf } from "../../base/text.ts";

export const IS_DENO: boolean = "Deno" in globalThis;

/** Asks nobody: a library must not stop its program at a prompt. Node grants everything. */
export function isGranted(permission: Deno.PermissionDescriptor): boolean {
  return !IS_DENO || Deno.permissions.querySync(permission).state === "granted";
}

export function notGranted(flag: string, action: string): SystemError {
  return new SystemError("ENOTCAPABLE", `Deno needs --allow-${flag} for this`, action);
}

/** What the runtime threw or emitted, as the failure of `action`. */
export function systemError(error: unknown, action: string): SystemError {
  if (error instanceof SystemError) return error;
  const { code = "EIO", name } = error as { code?: string; name?: string };
  if (name === "NotCapable") return new SystemError("ENOTCAPABLE", messageOf(error), action);
  const text = [...getSystemErrorMap().values()].find(([known]) => known === code)?.[1];
  const reason = text && code !== "EIO" ? text[0].toUpperCase() + text.slice(1) : messageOf(error);
  return new SystemError(code, reason, action);
}

/** Returns what `call` does, or throws a `SystemError`. */
export function attempt<Result>(action: string, call: () => Result): Result {
  try {
    return call();
  } catch (error) {
    throw systemError(error, action);
  }
}
