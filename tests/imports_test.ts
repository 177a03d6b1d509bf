import assert from "node:assert/strict";
import { globSync } from "node:fs";
import { dirname, join } from "node:path";
import { DRIVERS } from "../drivers/mod.ts";
import { ROOT } from "./support/process.ts";

const FEATURES = ["keys", "autokey", "nts", "mssntp", "refclock", "control", "stats", "metrics"];
/** A layer may import those before it, and itself. */
const LAYERS = [
  ["assembly", "base", "wasm"],
  ["wire", "host"],
  ["sync"],
  ["drivers"],
  ["config", "daemon", ...FEATURES],
  ["tools"],
];
const ASSEMBLER = "src/daemon/daemon.ts";
const PARTICULAR_HOST = /^src\/host\/(\w+)\//;

const folderOf = (path) => path.replace(/^src\//, "").split("/")[0];
const rank = (path) => LAYERS.findIndex((layer) => layer.includes(folderOf(path)));
/** The programs and the library. */
const isEntry = (path) => !path.includes("/") || ["tools", "library"].includes(folderOf(path));

const sources = new Map(
  globSync(["{src,drivers}/**/*.ts", "*.ts"], { cwd: ROOT })
    .map((path) => [path, Deno.readTextFileSync(`${ROOT}/${path}`)]),
);
/** Type imports, dynamic imports and re-exports included. */
const imports = new Map([...sources].map(([path, text]) => [
  path,
  [...text.matchAll(/(?:from|import)\s*\(?\s*["`](\.[^"`]*)["`]/g)]
    .map((match) => join(dirname(path), match[1])),
]));

function assertNoImport(isWrong) {
  const wrong = [...imports].flatMap(([from, targets]) =>
    targets.filter((to) => isWrong(from, to)).map((to) => `${from} -> ${to}`)
  );
  assert.deepEqual(wrong, []);
}

function findCircle(graph) {
  const cleared = new Set();
  const visit = (node, trail) => {
    if (trail.includes(node)) return [...trail.slice(trail.indexOf(node)), node];
    if (cleared.has(node)) return undefined;
    const circle = visitAll(graph.get(node) ?? [], [...trail, node]);
    cleared.add(node);
    return circle;
  };
  const visitAll = (nodes, trail) => nodes.values().map((node) => visit(node, trail)).find(Boolean);
  return visitAll([...graph.keys()], []);
}

Deno.test("imports point one way", () => {
  assert(sources.size > 50);
  assertNoImport((from, to) => !isEntry(from) && (rank(to) > rank(from) || rank(to) < 0));
});

Deno.test("there is no import circle, type imports included", () => {
  assert.deepEqual(findCircle(new Map([["a", ["b"]], ["b", ["c"]], ["c", ["b"]]])), [..."bcb"]);
  assert.deepEqual(findCircle(imports), undefined);
});

Deno.test("only the programs and the library choose a host", () => {
  const hostOf = (path) => PARTICULAR_HOST.exec(path)?.[1];
  assertNoImport((from, to) => !isEntry(from) && hostOf(to) && hostOf(to) !== hostOf(from));
});

Deno.test("no part holds the whole daemon, and one file starts the features", () => {
  assertNoImport((from, to) => to === ASSEMBLER && !isEntry(from));
  assertNoImport((from, to) =>
    folderOf(from) === "daemon" && from !== ASSEMBLER && FEATURES.includes(folderOf(to))
  );
});

Deno.test("a driver is loaded only when it is used", () => {
  const loaded = new Set(["ntpd.ts", "src/tools/ntpd/main.ts", "src/refclock/clock_set.ts"]);
  for (const path of loaded) {
    const statements = /^(?:import|export) (?!type )[^;]*?from "(\.[^"]*)"/gm;
    for (const [, to] of sources.get(path)?.matchAll(statements) ?? []) {
      loaded.add(join(dirname(path), to));
    }
  }
  assert(loaded.has("drivers/mod.ts"));
  const files = DRIVERS.map(({ load }) => join("drivers", /"(.*)"/.exec(load)[1]));
  assert(files.every((path) => sources.has(path)));
  assert.deepEqual(files.filter((path) => loaded.has(path)), []);
});

Deno.test("what a feature loads late is loaded at the start, or before a jail is entered", () => {
  const lateImportsOf = (path) =>
    Array.from(
      sources.get(path).matchAll(/\bimport\("(\.[^"]*)"\)/g),
      ([, to]) => join(dirname(path), to),
    );
  const atTheStart = [
    "src/autokey/service.ts",
    "src/control/mode7/server.ts",
    "src/metrics/service.ts",
    "src/nts/server.ts",
  ];
  const late = [...sources.keys()].filter((path) => rank(path) === rank(ASSEMBLER))
    .flatMap(lateImportsOf);
  assert.deepEqual(
    new Set(late),
    new Set([...atTheStart, ...lateImportsOf("src/tools/ntpd/preload.ts")]),
  );
});

Deno.test("only Linux has FFI, and the protocol reaches for no clock, timer or randomness", () => {
  const using = (pattern, where) =>
    [...sources].filter(([path, text]) => where(path) && pattern.test(text)).map(([path]) => path);
  const ffi = /Deno\.(dlopen|Unsafe)|bindLibc/;
  assert.deepEqual(using(ffi, (path) => !path.startsWith("src/host/linux/")), []);
  const impure =
    /\bDeno\.|Date\.now|new Date\(\)|performance\.now|set(Timeout|Interval|Immediate)|Math\.random|getRandomValues|random(UUID|Bytes|Int)\b/;
  // One runs in a browser, and the other under `--check` alone.
  const exempt = ["src/metrics/page_assets.ts", "src/config/leap_review.ts"];
  const pure = (path) => !isEntry(path) && !PARTICULAR_HOST.test(path) && !exempt.includes(path);
  assert.deepEqual(using(impure, pure), []);
  const reachesMachine = /"node:(?!crypto"|buffer")/;
  assert.deepEqual(using(reachesMachine, pure), []);
});

Deno.test("a daemon that serves NTS loads no package and no module of Node's: each holds megabytes", () => {
  const loaded = new Set([
    "ntpd.ts",
    "src/tools/ntpd/main.ts",
    "src/nts/server.ts",
    "src/host/linux/tls/mod.ts",
  ]);
  for (const path of loaded) {
    const text = sources.get(path) ?? "";
    for (const [, target] of text.matchAll(/^(?:import|export) (?!type )[^;]*?from "([^"]+)"/gm)) {
      assert(target.startsWith("."), `${path} imports ${target}`);
      loaded.add(join(dirname(path), target));
    }
  }
  assert(loaded.size > 100);
});
