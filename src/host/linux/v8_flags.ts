/**
 * The settings of V8 that a daemon needs. They cannot be changed once it runs, nor be named in
 * `deno.json`, so a daemon that was started without them starts itself again.
 */

import { SystemError } from "../../base/errors.ts";
import {
  argumentTable,
  environmentVariable,
  ownArguments,
  ownExecutable,
  setEnvironmentVariable,
} from "./environment.ts";
import { bindLibc, check, cString } from "./libc.ts";

const libc = bindLibc({ execv: { parameters: ["buffer", "buffer"], result: "i32" } });

const VARIABLE = "DENO_V8_FLAGS";

/** `bin/ntpd` has them too, which spares an installed daemon the second start. */
export const V8_FLAGS: string = [
  // The young generation would grow to 64 MB under steady allocation, and the old one in large steps.
  "--optimize-for-size",
  // A generation this small is collected sooner than other threads can be woken to help.
  "--no-parallel-scavenge",
  // A task waits for the runtime's next turn, and until then nothing is collected.
  "--no-incremental-marking-task",
  // These two compilers go on making code for hours, for functions that seldom run. The third is enough.
  "--no-maglev",
  "--no-sparkplug",
].join();

/** Puts the flags in the environment, and returns the command with which to start again. */
export function commandWithV8Flags(): string[] {
  const words = ownArguments();
  if (hasV8Flags()) return words;
  // Those of the operator come last, and so prevail.
  setEnvironmentVariable(VARIABLE, [V8_FLAGS, environmentVariable(VARIABLE) || []].flat().join());
  // Compiled code is cached for one set of flags, and the other programs have none.
  const runtimeWords = words.slice(0, words.length - Deno.args.length);
  const cached = runtimeWords[1] === "run" && !runtimeWords.includes("--no-code-cache");
  return cached ? words.toSpliced(2, 0, "--no-code-cache") : words;
}

/** Returns only if the process has the flags, or cannot start again, and then says why not. */
export function restartWithV8Flags(): string | undefined {
  if (hasV8Flags()) return undefined;
  if (Deno.mainModule.includes("$deno$stdin")) return "the program came from standard input";
  try {
    const path = ownExecutable();
    check(libc.execv(cString(path), argumentTable(commandWithV8Flags())), path);
  } catch (error) {
    if (!(error instanceof SystemError)) throw error;
    return error.message;
  }
}

function hasV8Flags(): boolean {
  return environmentVariable(VARIABLE)?.startsWith(V8_FLAGS) ?? false;
}
