/**
 * `deno task try-deb [lintian] [amd64] [arm64]`: tries the packages that `deno task deb` has built.
 * It runs as root in a network namespace of its own, and reports every failure.
 */

import { existsSync } from "node:fs";
import { VERSION } from "../../src/base/version.ts";
import { ROOT, run } from "../support/process.ts";
import { tryArm64 } from "./arm64.ts";
import { createLink, failures, must, PATIENCE, report } from "./emulator.ts";
import { tryUnderSystemd } from "./systemd.ts";

const [cache, ...asked] = Deno.args;
const deb = (architecture) => `${ROOT}/dist/ntpd-ts_${VERSION}_${architecture}.deb`;

async function tryLintian() {
  const command = ["lintian", "--show-overrides", deb("amd64"), deb("arm64")];
  const { code, stdout, stderr } = await run(command, { seconds: PATIENCE });
  console.log(stdout.trim() || stderr);
  // Its status is 2 even for an error that is overridden, once that is shown.
  const clean = code !== 1 && !/^E:/m.test(stdout);
  report(clean, "lintian finds no error that is not listed with its reason");
}

const emulated = (trial) => async (architecture) => {
  // Beside the cache, so that its files can be linked and not copied.
  const work = Deno.makeTempDirSync({ dir: cache });
  const log = `${ROOT}/dist/console-${architecture}.log`;
  Deno.writeTextFileSync(log, "");
  try {
    await trial({ machine: `${cache}/${architecture}`, work, log, deb: deb(architecture) });
  } finally {
    await must(["rm", "-rf", work]);
  }
};

const TRIALS = { lintian: tryLintian, amd64: emulated(tryUnderSystemd), arm64: emulated(tryArm64) };

const unknown = asked.find((name) => !Object.hasOwn(TRIALS, name));
if (unknown) throw new Error(`"${unknown}" is not one of ${Object.keys(TRIALS).join(", ")}`);
if (!existsSync(deb("amd64")) && !existsSync(deb("arm64"))) throw new Error("run `deno task deb`");
await createLink();
for (const name of asked.length > 0 ? asked : Object.keys(TRIALS)) {
  await TRIALS[name](name).catch((error) => report(false, `${name}: ${error.message}`));
}
console.log(failures.length ? `${failures.length} failed: see dist/console-*.log` : "all passed");
Deno.exit(failures.length > 0 ? 1 : 0);
