/** `deno task tree`: the program as a directory, dist/tree, for the container image. */

import { rmSync } from "node:fs";
import { assembleProgram, NATIVE } from "./program.ts";
import { build, DIST } from "./shell.ts";

await build(async () => {
  rmSync(`${DIST}/tree`, { recursive: true, force: true });
  await assembleProgram(`${DIST}/tree`, NATIVE);
});
