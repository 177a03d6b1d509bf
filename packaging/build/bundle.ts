/** `deno task bundle`: the program as an installed package runs it, in dist. */

import { Fatal } from "../../src/base/errors.ts";
import { DIST, run } from "./shell.ts";

export async function bundle(folder: string, ...flags: string[]): Promise<void> {
  Deno.mkdirSync(folder, { recursive: true });
  for (const { name } of [...Deno.readDirSync(folder)]) {
    if (name.endsWith(".js")) Deno.removeSync(`${folder}/${name}`);
  }
  const options = ["--quiet", "--code-splitting", ...flags, "--outdir", folder];
  await run([Deno.execPath(), "bundle", ...options, "ntpd.ts"]);
}

/**
 * Deno reads, and keeps in memory, every module whose name it can see in an import. So the entry hides
 * the names of the programs. Each program's own imports stay in sight: the daemon may need one later,
 * when it is in a jail or the package has been upgraded.
 */
export async function bundleToInstall(folder: string): Promise<void> {
  await bundle(folder, "--minify");
  const entry = `${folder}/ntpd.js`;
  const code = Deno.readTextFileSync(entry);
  const hidden = code.replaceAll(/\bimport\(("[^"]+")\)/g, "import(String($1))");
  if (hidden === code) throw new Fatal(`${entry} imports no program: the bundler has changed`);
  Deno.writeTextFileSync(entry, hidden);
}

if (import.meta.main) await bundleToInstall(DIST);
