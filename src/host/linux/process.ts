/** How the process looks from outside: its name, and what SIGUSR1 does to it. */

import { SystemError } from "../../base/errors.ts";
import { ownArguments } from "./environment.ts";
import { bindLibc, cString, memoryAt, pointerVariable } from "./libc.ts";

const libc = bindLibc({
  prctl: { parameters: ["i32", "buffer", "usize", "usize", "usize"], result: "i32" },
  signal: { parameters: ["i32", "u64"], result: "u64" },
  dlsym: { parameters: ["pointer", "buffer"], result: "u64" },
  program_invocation_name: { type: "pointer" },
});

const PR_SET_NAME = 15;
const SIGUSR1 = 10;
const [SIG_DFL, SIG_IGN] = [0n, 1n];

/** The name that `ps`, `pgrep` and `pidof` know. */
export function setProcessName(name: string): void {
  libc.prctl(PR_SET_NAME, cString(name), 0n, 0n, 0n);
}

/** Writes over the runtime's command line, as `ps` shows it. `ownArguments` is of no use after this. */
export function setCommandLine(words: readonly string[]): void {
  const joined = (list: readonly string[]) => new TextEncoder().encode(`${list.join("\0")}\0`);
  try {
    const [old, text] = [joined(ownArguments()), joined(words)];
    const area = new Uint8Array(
      memoryAt(pointerVariable(libc.program_invocation_name), old.length).buffer,
    );
    // They differ if an argument is not UTF-8, or the dynamic loader was run by hand.
    if (text.length <= old.length && area.every((byte, at) => byte === old[at])) {
      area.fill(0).set(text);
    }
  } catch (error) {
    // Without /proc nobody can look either.
    if (!(error instanceof SystemError)) throw error;
  }
}

/**
 * Deno opens its debugger on SIGUSR1, whoever else listens. It installs its handler for the first
 * listener only, so one that is replaced after that stays away.
 */
export function disableDebugger(): void {
  Deno.addSignalListener("SIGUSR1", () => {});
  libc.signal(SIGUSR1, SIG_DFL);
}

/**
 * Makes SIGUSR1 harmless, and returns a function that says whether it has come since the last call.
 * No JavaScript can be a signal handler, so the handler is `sigignore`: it leaves its mark in the
 * signal's own disposition.
 */
export function noteSigusr1(): () => boolean {
  const handler = libc.dlsym(null, cString("sigignore"));
  libc.signal(SIGUSR1, handler || SIG_IGN);
  return () => handler !== 0n && libc.signal(SIGUSR1, handler) === SIG_IGN;
}
