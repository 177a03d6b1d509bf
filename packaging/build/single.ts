/** `deno task single [amd64|arm64]`: a shell script, and after it an archive of the program. */

import { createHash } from "node:crypto";
import { PRODUCT, VERSION } from "../../src/base/version.ts";
import { PROGRAMS } from "../../src/tools/programs.ts";
import { assembleProgram, chosenArchitectures, NATIVE } from "./program.ts";
import { build, DIST, ROOT, run } from "./shell.ts";

await build(async (work) => {
  for (const architecture of chosenArchitectures(Deno.args, [NATIVE])) {
    const tree = `${work}/${architecture}`;
    await assembleProgram(tree, architecture);
    const repeatable = ["--sort=name", "--mtime=@0", "--owner=0", "--group=0", "--numeric-owner"];
    await run(["tar", "-czf", `${tree}.tgz`, ...repeatable, "-C", tree, "."]);
    const archive = Deno.readFileSync(`${tree}.tgz`);
    const template = Deno.readTextFileSync(`${ROOT}/packaging/single-header`);
    const header = template
      .replace(
        "@BUILD@",
        `${VERSION}-${createHash("sha256").update(archive).digest("hex").slice(0, 16)}`,
      )
      .replace("@PROGRAMS@", Object.keys(PROGRAMS).join(" | "))
      .replace("@FIRST_LINE@", String(template.split("\n").length));
    const name = architecture === NATIVE ? PRODUCT : `${PRODUCT}-${architecture}`;
    const content = await new Blob([header, archive]).bytes();
    Deno.writeFileSync(`${DIST}/${name}`, content, { mode: 0o755 });
    console.log(`dist/${name}`);
  }
});
