// A program that has installed the package. It throws if the library is wrong, and must end by itself.

import assert from "node:assert/strict";
import process from "node:process";
import { query, startClock } from "ntpd-ts";

const [liar, ...honest] = process.argv.slice(2);
const AHEAD = 83;

const asked = await query(honest[0], { timeout: 30000 });
assert(Math.abs(asked.offset - AHEAD) <= asked.bound, JSON.stringify(asked));

const config = [liar, ...honest].map((name) => `server ${name} minpoll -3 maxpoll -3`).join("\n");
const warnings = [];
const clock = await startClock({ config, onWarning: (message) => warnings.push(message) });
await clock.synchronised;
let [last, narrowest] = [-Infinity, Infinity];
for (let round = 0; round < 100 || narrowest > 40; round++) {
  const [before, { time, earliest, latest }, after] = [Date.now(), clock.now(), Date.now() + 1];
  assert(earliest <= after + AHEAD && latest >= before + AHEAD, `${[before, earliest, latest]}`);
  assert(earliest <= time && time <= latest && time >= last);
  [last, narrowest] = [time, Math.min(narrowest, latest - earliest)];
  await new Promise((resolve) => setTimeout(resolve, 5));
}
await clock.close();
assert.doesNotMatch(warnings.join("\n"), /--allow-/);
assert.deepEqual(
  process.getActiveResourcesInfo().filter((kind) => /UDP|TCP|Timeout/.test(kind)),
  [],
);

assert.equal(
  [].values().map === undefined,
  globalThis.Iterator === undefined,
  "a global is patched",
);
console.log(JSON.stringify({ ...asked, narrowest }));
