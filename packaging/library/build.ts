/** `deno task library [FOLDER [ENTRY]]`: builds `mod.ts` for Node 20 and for a Deno without our `deno.json`. */

import { createHash } from "node:crypto";
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import ts from "typescript";
import { rewrite, SUPPLIED_FILE } from "./rewrite.ts";

const OPTIONS = { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.ES2022 };

function read(path: string | URL): string {
  return readFileSync(path, "utf8");
}

function deno(...args: string[]): void {
  const { success, stderr } = new Deno.Command(Deno.execPath(), { args }).outputSync();
  if (!success) throw new Error(`deno ${args.join(" ")}: ${new TextDecoder().decode(stderr)}`);
}

/** The module without relaxed SIMD. It is built again only when the daemon's has changed. */
function portableModule(daemonModule: Uint8Array): Uint8Array {
  const hash = createHash("sha256").update(daemonModule).digest("hex");
  const path = `dist/portable-${hash.slice(0, 16)}.wasm`;
  if (!existsSync(path)) {
    // Tests build side by side.
    const temporary = `dist/portable-${Deno.pid}.wasm`;
    deno("task", "build", "--target", "portable", "--outFile", temporary);
    Deno.renameSync(temporary, path);
  }
  return new Uint8Array(readFileSync(path));
}

function bundle(entry: string, folder: string): void {
  deno("bundle", "--quiet", "--code-splitting", "--outdir", folder, entry);
  const daemonModule = new Uint8Array(readFileSync("src/wasm/core.wasm"));
  let replaced = 0;
  for (const name of readdirSync(folder)) {
    const code = read(`${folder}/${name}`).replace(daemonModule.toBase64(), () => {
      replaced++;
      return portableModule(daemonModule).toBase64();
    });
    writeFileSync(`${folder}/${name}`, rewrite(code));
  }
  if (replaced !== 1) throw new Error(`the bundle holds core.wasm ${replaced} times, not once`);
  const supplied = read(new URL("newer_methods.ts", import.meta.url));
  writeFileSync(`${folder}/${SUPPLIED_FILE}`, ts.transpile(supplied, OPTIONS));
}

/** One file, of the modules that `mod.ts` exports from. Their exports must name no other type. */
function declarations(): string {
  const entry = read("mod.ts");
  const parts = Array.from(
    entry.matchAll(/^(?:export \{[^}]*\}) from "(.*)"/gm),
    ([, fileName]) => {
      const { outputText, diagnostics = [] } = ts.transpileDeclaration(read(fileName), {
        fileName,
        compilerOptions: OPTIONS,
      });
      if (diagnostics.length > 0 || /^import /m.test(outputText)) {
        throw new Error(`${fileName}: an export lacks a type, or has one that is not public`);
      }
      return outputText.replace(/^\/\*\*.*\*\/\n/, "");
    },
  );
  return [entry.slice(0, entry.indexOf("\nexport")), ...parts].join("\n");
}

/** Makes the folder a package by itself, which has no programs and so needs no runtime for them. */
function manifest(): string {
  const { name, version, license, type, engines } = JSON.parse(read("package.json"));
  const types = "./mod.d.ts";
  const fields = {
    name,
    version: `${version}-library`,
    description: "True time, with its error bound, by NTP and NTS",
    ...{ license, type, engines, types },
    exports: { ".": { types, default: "./mod.js" }, "./package.json": "./package.json" },
  };
  return `${JSON.stringify(fields, null, 2)}\n`;
}

const [folder = "dist/library", entry = "mod.ts"] = Deno.args;
if (Deno.args.length === 0) rmSync(folder, { recursive: true, force: true });
mkdirSync(folder, { recursive: true });
bundle(entry, folder);
if (entry === "mod.ts") {
  writeFileSync(`${folder}/mod.d.ts`, declarations());
  writeFileSync(`${folder}/package.json`, manifest());
  copyFileSync("LICENSE", `${folder}/LICENSE`);
}
