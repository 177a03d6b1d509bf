/** What the build scripts share: the project's place and version, and running other programs. */

import { fileURLToPath } from "node:url";
import { Fatal } from "../../src/base/errors.ts";

export const ROOT: string = fileURLToPath(new URL("../..", import.meta.url)).replace(/\/$/, "");
export const DIST: string = `${ROOT}/dist`;

interface RunOptions {
  readonly cwd?: string;
  readonly input?: string;
  readonly env?: Record<string, string>;
}

/** Returns what the program prints, or throws that and its errors. */
export async function run([program, ...args]: string[], options: RunOptions = {}): Promise<string> {
  const { cwd = ROOT, input = "", env } = options;
  let child: Deno.ChildProcess;
  try {
    const pipes = { stdin: "piped", stdout: "piped", stderr: "piped" } as const;
    child = new Deno.Command(program, { args, cwd, env, ...pipes }).spawn();
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
    throw new Fatal(
      `${program} is not installed: docs/guides/installing.md says what building needs`,
    );
  }
  const fed = new Blob([input]).stream().pipeTo(child.stdin).catch(() => {});
  const [{ success, stdout, stderr }] = await Promise.all([child.output(), fed]);
  const [printed, errors] = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes));
  if (!success) throw new Fatal(`${program} ${args.join(" ")} failed:\n${printed}${errors}`);
  return printed;
}

/** Runs a script with a temporary directory, and ends with one message if it fails. */
export async function build(script: (work: string) => Promise<void>): Promise<void> {
  const work = Deno.makeTempDirSync({ prefix: "ntpd-ts-build-" });
  Deno.umask(0o022);
  try {
    Deno.mkdirSync(DIST, { recursive: true });
    await script(work);
  } catch (error) {
    if (!(error instanceof Fatal)) throw error;
    console.error(error.message);
    Deno.exitCode = 1;
  } finally {
    Deno.removeSync(work, { recursive: true });
  }
}
