import assert from "node:assert/strict";
import { globSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "./support/process.ts";

/** A layer may import those before it, and itself. */
const LAYERS = [["assembly", "core"], ["wire"], ["sync", "auth"], [
  "os",
  "control",
  "stats",
  "drivers",
  "config",
], [
  "daemon",
  "tools",
]];
const PURE = ["wire", "sync", "auth", "control"];

const folderOf = (path) => path.replace(/^src\//, "").split("/")[0];
const rank = (folder) => LAYERS.findIndex((layer) => layer.includes(folder));
const sources = globSync("{src,drivers}/**/*.ts", { cwd: ROOT })
  .map((path) => ({
    path,
    folder: folderOf(path),
    text: Deno.readTextFileSync(`${ROOT}/${path}`),
  }));

function mayImport(from, to) {
  if (to === "os") return ["os", "daemon", "tools"].includes(from);
  return rank(to) <= rank(from);
}

Deno.test("imports point one way", () => {
  assert(sources.length > 50);
  const wrong = sources.flatMap(({ path, folder, text }) =>
    [...text.matchAll(/(?:from |import\()"(\.[^"]*)"/g)]
      .map((match) => join(dirname(path), match[1]))
      .filter((target) => !mayImport(folder, folderOf(target)))
      .map((target) => `${path} -> ${target}`)
  );
  assert.deepEqual(wrong, []);
});

Deno.test("only os has FFI, and the protocol reaches for no clock, timer or randomness", () => {
  const using = (pattern, where) =>
    sources.filter(({ folder, text }) => where(folder) && pattern.test(text)).map(({ path }) =>
      path
    );
  assert.deepEqual(using(/Deno\.(dlopen|Unsafe)|bindLibc/, (folder) => folder !== "os"), []);
  const impure =
    /\bDeno\.|Date\.now|new Date\(\)|performance\.now|setTimeout|Math\.random|getRandomValues/;
  assert.deepEqual(using(impure, (folder) => PURE.includes(folder)), []);
});
