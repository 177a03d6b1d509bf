/**
 * The cost and the timestamp error of replies, beside chronyd and NTPsec.
 *
 * Each file in `cases/` exports `cases(folder)`, a list of `{ name, config, requests }`. `config`
 * has the extra lines for each server that takes part: `ours`, `chronyd`, `ntpsec`.
 * `requests(headers, server)`, if there is one, gives packets of one size for the given headers.
 * Each server is on 127.0.0.1:123 of a namespace of its own: `server.on` runs commands there.
 */

import { createNetwork } from "../support/network.ts";
import { startChrony, startNtpsec } from "../support/peers.ts";
import { eventually, scratch, startDaemon } from "../support/process.ts";
import { buildLoad, requestHeaders, residentMegabytes } from "./load.ts";

const ROUNDS = Number(Deno.env.get("BENCH_ROUNDS") ?? 25);
const SECONDS = Number(Deno.env.get("BENCH_SECONDS") ?? 0.4);

export const ORPHAN = "tos orphan 5 orphanwait 0";

/** None has a filter of system calls. */
const SERVERS = {
  chronyd: (config, on) => startChrony(`local stratum 5\nallow\n${config}`, { on }),
  ntpsec: (config, on) => startNtpsec(`${ORPHAN}\nrestrict default\n${config}`, { on }),
  ours: (config, on) =>
    startDaemon(`${ORPHAN}\n${config}`, { on, permissions: ["--allow-read"], filtered: false }),
};

export function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/**
 * Runs each of `entrants`, `{ name, server, config, requests, settings }`, in turn for some rounds,
 * so that a slow spell of the machine meets them all, and gives the median of each figure. `ratios`
 * are the medians of each round's ratio to the first entrant.
 */
export async function compare(entrants, load) {
  await using network = await createNetwork(entrants.length);
  await using stack = new AsyncDisposableStack();
  const running = [];
  for (const [index, { name, server, config, requests, settings }] of entrants.entries()) {
    const on = network.hosts[index];
    const process = stack.use(await SERVERS[server](config, on));
    const target = { name: server, on, pid: process.pid, prefix: on.prefix };
    const packets = await requests?.(requestHeaders(), target);
    const measure = (seconds) => load(target, { ...settings, seconds, requests: packets });
    await eventually(async () => (await measure(1)).good > 0);
    running.push({ name, pid: process.pid, measure, results: [] });
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const { measure, results } of running) results.push(await measure(SECONDS));
  }
  const [{ results: first }] = running;
  const medians = (results, figure) =>
    Object.fromEntries(
      Object.keys(first[0]).map((key) => [
        key,
        median(results.map((result, round) => figure(result[key], first[round][key]))),
      ]),
    );
  return running.map(({ name, pid, results }) => ({
    name,
    megabytes: residentMegabytes(pid),
    peak: residentMegabytes(pid, "VmHWM"),
    ratios: medians(results, (value, base) => value / base),
    ...medians(results, (value) => value),
  }));
}

export function report(title, rows) {
  const ratio = (row, key, digits) =>
    `${row[key].toFixed(digits)} (${row.ratios[key].toFixed(2)}x)`;
  console.log(`\n${title}`);
  console.table(Object.fromEntries(rows.map((row) => [row.name, {
    "replies/CPU-s": ratio(row, "perCpuSecond", 0),
    "replies/s": row.perSecond,
    "median error µs": ratio(row, "errorMedian", 2),
    "p99 error µs": ratio(row, "errorP99", 2),
    "lag p1, p50 µs": `${row.lagP01}, ${row.lagMedian}`,
    "bad": row.bad,
    "MB, peak": `${Math.round(row.megabytes)}, ${Math.round(row.peak)}`,
  }])));
}

/** `only` names the files of `cases/`, or single cases, to run; all if it is empty. */
export async function run(only = []) {
  using folder = scratch();
  const load = await buildLoad(folder);
  const files = [...Deno.readDirSync(new URL("cases", import.meta.url))].map(({ name }) => name);
  for (const file of files.sort().reverse()) {
    for (
      const { name, config, requests } of await (await import(`./cases/${file}`)).cases(folder)
    ) {
      if (only.length > 0 && !only.includes(name) && !only.includes(file.slice(0, -3))) continue;
      const entrants = Object.keys(SERVERS).filter((server) => server in config)
        .map((server) => ({ name: server, server, config: config[server], requests }));
      report(name, await compare(entrants, load));
    }
  }
}
