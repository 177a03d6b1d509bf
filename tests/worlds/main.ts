/** `deno task worlds`: holds the daemon to its promise in random worlds. */

import { parseArgs } from "node:util";
import { planWorld } from "./plan.ts";
import { runWorld } from "./run.ts";

const USAGE = `usage: deno task worlds [--seeds FIRST-LAST] [--brief] [--log]
  --seeds FIRST-LAST  the seeds of the worlds, or one seed (default 1-200)
  --brief             one line for a world that fails, without the world
  --log               the daemon's whole log too`;

function readFlags() {
  const [seeds, flag] = [{ type: "string", default: "1-200" }, { type: "boolean" }];
  try {
    const { values } = parseArgs({ args: Deno.args, options: { seeds, brief: flag, log: flag } });
    const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(values.seeds) ?? [];
    if (!(Number(first) <= Number(last))) throw new Error(`"${values.seeds}" is no range of seeds`);
    return { ...values, first: Number(first), last: Number(last) };
  } catch (error) {
    console.error(`${error.message}\n${USAGE}`);
    Deno.exit(2);
  }
}

function describe({ sources, events, ...rest }, config) {
  const lines = [rest, ...sources, ...events].map((part) => JSON.stringify(part));
  return [...lines, ...config.split("\n")].map((line) => `    ${line}`).join("\n");
}

const { first, last, brief, log } = readFlags();
let [failed, majorityLost] = [0, 0];
for (let seed = first; seed <= last; seed++) {
  const plan = planWorld(seed);
  const result = await runWorld(plan);
  majorityLost += Number(result.majorityLost);
  failed += Number(result.broken !== undefined);
  if (result.broken) console.log(`seed ${seed}, at ${result.at.toFixed(3)} s: ${result.broken}`);
  if (log || (result.broken && !brief)) console.log(describe(plan, result.config));
  if (log) console.log(result.log.join("\n"));
}
const count = last - first + 1;
console.log(
  `${count} worlds: ${count - failed} passed, ${failed} failed ` +
    `(in ${majorityLost}, lost packets left the liars with the vote for a time)`,
);
Deno.exit(failed > 0 ? 1 : 0);
