/** `deno task sim`: how well the daemon keeps time, in simulation. */

import { parseArgs } from "node:util";
import asciichart from "asciichart";
import { summarise } from "./scenario.ts";
import { CLASSIC, IDEAL, REAL } from "./scenarios.ts";

const USAGE =
  `usage: deno task sim [--json FILE] [--seeds FIRST-LAST] [--config LINES] [SCENARIO...]
  --json FILE         run the scenarios of this file, and print the results as JSON
  --seeds FIRST-LAST  the seeds to take the median of (default 1-10)
  --config LINES      more configuration, such as 'discipline classic'`;

const METRICS = { rms_s: "RMS", max_abs_s: "max", settle_s: "settle" };
const UNITS = [[1, "s"], [1e-3, "ms"], [1e-6, "µs"]];

const unitFor = (seconds) => UNITS.find(([size]) => seconds >= size) ?? UNITS.at(-1);

function duration(seconds) {
  const [size, name] = unitFor(seconds);
  return seconds === Infinity ? "never" : `${Number((seconds / size).toPrecision(3))} ${name}`;
}

function draw({ id, window_s: [from, to] }, trace) {
  const [size, name] = unitFor(Math.max(...trace.map(Math.abs)));
  console.log(`${id}: error in ${name} from hour ${from / 3600} to ${to / 3600}, first seed`);
  console.log(asciichart.plot(trace.map((error) => error / size), { height: 6 }) + "\n");
}

function printTable(results) {
  const rows = results.map((
    [{ id, metric }, { value, worst, rate_error, packets_per_day, overBound }],
  ) => [
    id,
    METRICS[metric],
    duration(value),
    duration(worst),
    `${Number((rate_error * 1e6).toPrecision(2))} ppm`,
    packets_per_day.toFixed(0),
    overBound.toFixed(2),
  ]);
  const heading = [
    "scenario",
    "metric",
    "median",
    "worst",
    "rate error",
    "packets/day",
    "error/bound",
  ];
  for (const [id, ...cells] of [heading, ...rows]) {
    console.log(id.padEnd(20) + cells.map((cell) => cell.padStart(13)).join(""));
  }
}

function readScenarios(path) {
  const { scenarios } = JSON.parse(Deno.readTextFileSync(path));
  if (!Array.isArray(scenarios)) throw new Error(`${path} has no list of "scenarios"`);
  for (const scenario of scenarios) {
    const missing = ["id", "duration_s", "window_s", "clock", "client"].find((key) =>
      !scenario[key]
    );
    if (missing) throw new Error(`${path}: scenario ${scenario.id ?? ""} lacks "${missing}"`);
    if (!Object.hasOwn(METRICS, scenario.metric)) {
      throw new Error(
        `${path}: the metric of ${scenario.id} must be one of ${Object.keys(METRICS)}`,
      );
    }
  }
  return scenarios;
}

async function main() {
  const text = { type: "string" };
  const { values, positionals } = parseArgs({
    args: Deno.args,
    allowPositionals: true,
    options: { json: text, seeds: text, config: text, help: { type: "boolean" } },
  });
  if (values.help) return console.log(USAGE);
  const [first, last = first] = (values.seeds ?? "1-10").split("-").map(Number);
  if (!(first <= last)) throw new Error(`--seeds ${values.seeds}: expected a range, like 1-10`);
  const seeds = Array.from({ length: last - first + 1 }, (_, i) => first + i);
  const all = values.json ? readScenarios(values.json) : [...IDEAL, ...REAL, ...CLASSIC];
  const ids = all.map(({ id }) => id);
  const unknown = positionals.find((id) => !ids.includes(id));
  if (unknown) throw new Error(`there is no scenario ${unknown}; there are ${ids.join(", ")}`);

  const results = [];
  for (const scenario of all) {
    if (positionals.length > 0 && !positionals.includes(scenario.id)) continue;
    const config = `${scenario.config ?? ""}\n${values.config ?? ""}`;
    const result = await summarise({ ...scenario, config }, seeds);
    if (!values.json) draw(scenario, result.trace);
    results.push([scenario, result]);
  }
  if (!values.json) return printTable(results);
  const entries = results.map(([{ id }, { value, packets_per_day, rate_error }]) => [
    id,
    { value, packets_per_day, rate_error },
  ]);
  console.log(JSON.stringify(Object.fromEntries(entries), undefined, 2));
}

try {
  await main();
} catch (error) {
  console.error(`sim: ${error.message}`);
  Deno.exit(1);
}
