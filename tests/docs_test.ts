import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { DIRECTIVES } from "../src/config/directives/mod.ts";
import { check } from "./config/support.ts";
import { ROOT } from "./support/process.ts";

const PAGES = readdirSync(`${ROOT}/docs`, { recursive: true })
  .filter((name) => name.endsWith(".md")).map((name) => `docs/${name}`);

const read = (page) => readFileSync(join(ROOT, page), "utf8");
const prose = (page) => read(page).replace(/^ *```[^]*?^ *```$/gm, "");

/** As GitHub makes them from the headings. */
function anchorsOf(page) {
  return Array.from(
    prose(page).matchAll(/^#+ (.*)/gm),
    ([, heading]) => heading.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-"),
  );
}

/** Each link within the project, as a path from its root and an anchor. */
function linksOf(page) {
  return Array.from(
    prose(page).matchAll(/\]\(([^):#\s]*)(?:#([^)\s]*))?\)/g),
    ([, path, anchor]) => ({ page, target: path ? join(dirname(page), path) : page, anchor }),
  );
}

Deno.test("every link of the manual leads to a file, and to a heading if it names one", () => {
  const links = ["README.md", ...PAGES].flatMap(linksOf);
  assert(links.length > 100);
  const broken = links.filter(({ target, anchor }) =>
    !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor))
  );
  assert.deepEqual(broken, []);
});

Deno.test("the README links to every page", () => {
  const linked = linksOf("README.md").map(({ target }) => target);
  assert.deepEqual(PAGES.filter((page) => !linked.includes(page)), []);
});

Deno.test("the manual's samples of configuration have no error", () => {
  const samples = PAGES.flatMap((page) => [...read(page).matchAll(/^ *```(\w*)\n([^]*?)^ *```$/gm)])
    .filter(([, language, text]) =>
      !language && Object.hasOwn(DIRECTIVES, text.trim().split(" ")[0])
    );
  assert(samples.length > 15);
  for (const [, , text] of samples) {
    assert.deepEqual(check(text).findings.filter(({ severity }) => severity === "error"), [], text);
  }
});
