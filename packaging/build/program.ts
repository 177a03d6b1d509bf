/** The tree that every built form carries: the launcher, the bundle, the runtime and their licences. */

import { createHash } from "node:crypto";
import { cpSync, existsSync } from "node:fs";
import { Fatal } from "../../src/base/errors.ts";
import { bundle, bundleToInstall } from "./bundle.ts";
import { DIST, ROOT, run } from "./shell.ts";

/** Debian's names, and npm's packages of the runtime. */
const RUNTIMES = { amd64: "@deno/linux-x64-glibc", arm64: "@deno/linux-arm64-glibc" } as const;

export type Architecture = keyof typeof RUNTIMES;

export const ARCHITECTURES = Object.keys(RUNTIMES) as Architecture[];
export const NATIVE: Architecture = Deno.build.arch === "aarch64" ? "arm64" : "amd64";

/** Those that the arguments name, or else `usual`. */
export function chosenArchitectures(args: string[], usual: Architecture[]): Architecture[] {
  const unknown = args.find((name) => !Object.hasOwn(RUNTIMES, name));
  if (unknown) throw new Fatal(`"${unknown}" is not one of ${ARCHITECTURES.join(", ")}`);
  return args.length > 0 ? args as Architecture[] : usual;
}

/** The path of Deno: as `npm ci` installed it, or fetched once and checked against the lock file. */
async function runtime(architecture: Architecture): Promise<string> {
  const name = RUNTIMES[architecture];
  if (existsSync(`${ROOT}/node_modules/${name}/deno`)) return `${ROOT}/node_modules/${name}/deno`;
  const lock = JSON.parse(Deno.readTextFileSync(`${ROOT}/package-lock.json`));
  const { version, integrity }: Record<string, string> = lock.packages[`node_modules/${name}`];
  const cwd = `${DIST}/runtimes/${architecture}-${version}`;
  if (existsSync(`${cwd}/deno`)) return `${cwd}/deno`;
  Deno.mkdirSync(cwd, { recursive: true });
  const archive = (await run(["npm", "pack", "--silent", `${name}@${version}`], { cwd })).trim();
  const digest = createHash("sha512").update(Deno.readFileSync(`${cwd}/${archive}`));
  if (`sha512-${digest.digest("base64")}` !== integrity) {
    throw new Fatal(`${name}@${version} is not what package-lock.json describes`);
  }
  await run(["tar", "-xzf", archive, "package/deno"], { cwd });
  Deno.renameSync(`${cwd}/package/deno`, `${cwd}/deno`);
  Deno.removeSync(`${cwd}/${archive}`);
  return `${cwd}/deno`;
}

function licenceIn(directory: string): string {
  const file = [...Deno.readDirSync(directory)].find(({ name }) => /^licen[cs]e/i.test(name));
  if (file) return Deno.readTextFileSync(`${directory}/${file.name}`);
  const { license, author } = JSON.parse(Deno.readTextFileSync(`${directory}/package.json`));
  return `${license} License. Copyright ${author?.name ?? author}\n`;
}

/** Ours, the runtime's, and those of the libraries whose paths the bundler has noted. */
function licences(bundle: string): string {
  const code = [...Deno.readDirSync(bundle)]
    .map(({ name }) => Deno.readTextFileSync(`${bundle}/${name}`)).join("\n");
  const noted = code.matchAll(
    /^\/\/ (node_modules\/\.deno\/[^/]+\/node_modules\/(@[^/]+\/)?[^/]+)/gm,
  );
  const included = ["node_modules/deno", ...new Set(Array.from(noted, (match) => match[1]).sort())];
  return [
    licenceIn(ROOT),
    ...included.map((path) =>
      `== ${path.replace(/.*node_modules\//, "")}, which is included ==\n\n${
        licenceIn(`${ROOT}/${path}`)
      }`
    ),
  ].join("\n");
}

export async function assembleProgram(into: string, architecture: Architecture): Promise<void> {
  await bundle(`${into}/dist`);
  Deno.writeTextFileSync(`${into}/LICENSE`, licences(`${into}/dist`));
  // The runtime keeps the text of a program in memory. This takes those notes out of it too.
  await bundleToInstall(`${into}/dist`);
  cpSync(`${ROOT}/bin`, `${into}/bin`, { recursive: true });
  Deno.copyFileSync(await runtime(architecture), `${into}/deno`);
  await run(["chmod", "-R", "a+rX,go-w", into]);
}
