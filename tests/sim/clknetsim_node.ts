/**
 * Runs the daemon as one node of a clknetsim simulation: `SOCKET NODE CONFIG [NAME=VALUE...]`.
 *
 * - `start`: the simulation's date, in Unix seconds
 * - `seed`: of the host's randomness
 * - `drift`: the content of the file `/drift`
 * - `g=1`: as `-g`
 * - `shmprecision`: what the reference clock's samples claim
 * - `watch`: the longest wait between two checks of the advertised bound
 *
 * It prints the log, and then a line of JSON: the steps, any failure, and the largest ratio of the
 * clock's error to its bound.
 */

import { logTo } from "../../src/base/log.ts";
import { defaultConfig } from "../../src/config/config.ts";
import { applyText, formatFinding } from "../../src/config/parse.ts";
import { Daemon } from "../../src/daemon/daemon.ts";
import { Connection } from "./clknetsim/connection.ts";
import { ClknetsimHost } from "./clknetsim/host.ts";

const [socket, node, path, ...pairs] = Deno.args;
const { start = 1262304000, seed = 1, drift, g, shmprecision = -20, watch = 1e4 } = Object
  .fromEntries(pairs.map((pair) => pair.split("=")).map(([name, value]) => [name, Number(value)]));

const config = defaultConfig();
const findings = applyText(config, Deno.readTextFileSync(path), path);
const fault = findings.find(({ severity }) => severity !== "warning");
if (fault) throw new Error(formatFinding(fault));
config.tinker.allowFirstPanic ||= Boolean(g);

const connection = await Connection.open(socket, node - 1);
const host = new ClknetsimHost(connection, Number(node), {
  start,
  seed,
  files: drift === undefined ? {} : { "/drift": `${drift}\n` },
  shmPrecision: shmprecision,
});
const result = { steps: host.steps, failure: undefined, overBound: 0, overBoundAt: 0 };
const log = logTo((level, line) => {
  if (level !== "debug") console.log(connection.time.truth.toFixed(1), line);
});
const daemon = new Daemon(host, config, log, ({ message }) => {
  result.failure = message;
  daemon.stop();
});
await daemon.start();

const { system } = daemon;
while (host.turn(watch || 1e4)) {
  if (!system.synchronised || result.failure) continue;
  const { real, truth } = connection.time;
  const overBound = Math.abs(real - truth) / system.rootDistanceAt(host.clock.now());
  if (overBound > result.overBound) Object.assign(result, { overBound, overBoundAt: truth });
}
connection.close();
console.log(JSON.stringify({ ...result, synchronised: system.synchronised }));
Deno.exit(0);
