import assert from "node:assert/strict";
import { DRIVERS } from "../../drivers/mod.ts";
import { DIRECTIVES } from "../../src/config/directives/mod.ts";
import { FLAGS } from "../../src/tools/ntpd/flags.ts";
import { ROOT } from "../support/process.ts";
import { check } from "./support.ts";

const page = (name) => Deno.readTextFileSync(`${ROOT}/docs/reference/${name}.md`);
const MANUAL = page("configuration");

/** The first cells of the tables that have this heading. */
function firstCells(heading, text = MANUAL) {
  return text.split("\n\n").filter((block) => new RegExp(`^\\| ${heading} +\\|`).test(block))
    .flatMap((table) => table.split("\n").slice(2).map((row) => row.split(/ \| /)[0]));
}

const namesIn = (cell) => [...cell.matchAll(/`([-\w?]+)[^`]*`/g)].map((match) => match[1]);

Deno.test("the manual has every directive and no other, and marks those read only at the start", () => {
  const listed = firstCells("Directive")
    .flatMap((cell) => namesIn(cell).map((name) => [name, cell.includes("†")]));
  const actual = Object.entries(DIRECTIVES).map(([name, { startOnly }]) => [name, !!startOnly]);
  assert.deepEqual(listed.sort(), [...actual, ["includefile", true], ["end", false]].sort());
});

Deno.test("the manual has every driver and no other", () => {
  const listed = firstCells("Name", page("reference-clocks")).map((cell) => namesIn(cell)[0]);
  assert.deepEqual(listed.sort(), DRIVERS.map(({ name }) => name).sort());
});

Deno.test("the manual has every flag and no other", () => {
  const actual = Object.entries(FLAGS)
    .flatMap(([name, { short }]) => short ? [`--${name}`, `-${short}`] : [`--${name}`]);
  assert.deepEqual(
    firstCells("Flag", page("ntpd")).flatMap(namesIn).sort(),
    [...actual, "-h"].sort(),
  );
});

Deno.test("the manual has every option that an error message offers", () => {
  const starts = "tos,tinker,enable,mru,discard,limit,rlimit,nts,crypto,server a,restrict default";
  const text = ["configuration", "access", "nts", "autokey"].map(page).join("");
  const words = new Set(text.match(/`[^`\n]+`/g).flatMap((code) => code.match(/[\w-]+/g)));
  for (const start of starts.split(",")) {
    const offered = /use one of ([^(]*\w)/.exec(check(`${start} ???????`).findings[0].message)[1];
    for (const option of offered.split(", ")) {
      assert(words.has(option), `${start} ${option}`);
    }
  }
});
