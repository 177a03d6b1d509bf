/** `deno task deb [amd64] [arm64]`: lays out a source tree, and has `dpkg-buildpackage` pack it. */

import { cpSync } from "node:fs";
import { PRODUCT, VERSION } from "../../src/base/version.ts";
import { PROGRAMS } from "../../src/tools/programs.ts";
import { MAN_PAGES, writeManPages } from "./man_pages.ts";
import { ARCHITECTURES, assembleProgram, chosenArchitectures } from "./program.ts";
import { build, DIST, ROOT, run } from "./shell.ts";

/** That of the last commit, so that the same source makes the same package. */
async function releaseDate(): Promise<Date> {
  const seconds = Deno.env.get("SOURCE_DATE_EPOCH") ??
    await run(["git", "log", "-1", "--format=%ct"]).catch(() => Date.now() / 1000);
  return new Date(Number(seconds) * 1000);
}

function maintainer(): string {
  const name = Deno.env.get("DEBFULLNAME") ?? `The ${PRODUCT} authors`;
  return `${name} <${Deno.env.get("DEBEMAIL") ?? `${PRODUCT}@example.org`}>`;
}

function writeDebianFiles(debian: string, date: Date): void {
  cpSync(`${ROOT}/packaging/debian`, debian, { recursive: true });
  const control = Deno.readTextFileSync(`${debian}/control`);
  Deno.writeTextFileSync(`${debian}/control`, control.replace("@MAINTAINER@", maintainer()));
  Deno.writeTextFileSync(
    `${debian}/changelog`,
    `${PRODUCT} (${VERSION}) unstable; urgency=medium\n\n  * Release ${VERSION}.\n\n` +
      ` -- ${maintainer()}  ${date.toUTCString().replace("GMT", "+0000")}\n`,
  );
  const links = Object.keys(PROGRAMS).map((name) =>
    `usr/lib/${PRODUCT}/bin/ntpd usr/${MAN_PAGES[name][0] === 8 ? "sbin" : "bin"}/${name}\n`
  );
  Deno.writeTextFileSync(`${debian}/links`, links.join(""));
}

await build(async (work) => {
  const architectures = chosenArchitectures(Deno.args, ARCHITECTURES);
  const [source, date] = [`${work}/source`, await releaseDate()];
  for (const name of ["docs", "packaging", "ntp.conf.example"]) {
    cpSync(`${ROOT}/${name}`, `${source}/${name}`, { recursive: true });
  }
  writeDebianFiles(`${source}/debian`, date);
  await writeManPages(`${source}/man`, date.toISOString().slice(0, 10));
  for (const architecture of architectures) {
    await assembleProgram(`${source}/program`, architecture);
    Deno.renameSync(`${source}/program/LICENSE`, `${source}/debian/copyright`);
    // Nothing is compiled, so the compilers that Debian always asks for are not needed.
    const flags = ["--build=binary", "--no-sign", "--no-check-builddeps"];
    await run(["dpkg-buildpackage", ...flags, `--host-arch=${architecture}`], { cwd: source });
    const name = `${PRODUCT}_${VERSION}_${architecture}.deb`;
    Deno.copyFileSync(`${work}/${name}`, `${DIST}/${name}`);
    Deno.removeSync(`${source}/program`, { recursive: true });
    console.log(`dist/${name}`);
  }
});
