/** `ntpd --quick-start`: a configuration that needs no file and no privilege, and a live view. */

import { printable } from "../../base/text.ts";
import type { Seconds } from "../../base/time.ts";
import { type Config, defaultConfig } from "../../config/config.ts";
import { applyText } from "../../config/parse.ts";
import type { Steering } from "../../daemon/steering.ts";
import type { Host } from "../../host/host.ts";
import type { Source } from "../../sync/source.ts";
import type { SystemVariables } from "../../sync/system.ts";
import type { Timekeeper } from "../../sync/timekeeper.ts";
import { SELECTIONS, TALLIES } from "../../wire/status.ts";

export interface ProgressDependencies {
  readonly host: Pick<Host, "after">;
  readonly system: SystemVariables;
  readonly timekeeper: Pick<Timekeeper, "sources">;
  readonly steering: Pick<Steering, "mapping">;
}

const PORT = 12123;
const REDRAW: Seconds = 2;

const CONFIGURATION = `
pool 2.pool.ntp.org iburst
tos maxclock 5 orphan 12 orphanwait 0
port ${PORT}
interface listen 127.0.0.1
`;

export function quickStartConfig(): Config {
  const config = defaultConfig();
  applyText(config, CONFIGURATION, "quick start");
  config.clockControl = false;
  // Only a software clock is moved, so however wrong the system's is, there is no cause to panic.
  config.tinker.allowFirstPanic = true;
  return config;
}

function milliseconds(duration: Seconds): string {
  return `${(duration * 1e3).toFixed(3)} ms`.padStart(13);
}

function describeSource({ selection, address, stratum, filter, reach }: Source): string {
  const name = `  ${TALLIES[SELECTIONS.indexOf(selection)]} ${printable(address ?? "").padEnd(26)}`;
  return reach === 0
    ? `${name} no reply`
    : `${name} stratum ${stratum}  offset ${milliseconds(filter.offset)}  delay ${
      milliseconds(filter.delay)
    }`;
}

function describe({ system, timekeeper, steering }: ProgressDependencies): string {
  const sources = [...timekeeper.sources.values()];
  const members = sources.filter(({ givesTime }) => givesTime);
  const silent = members.length > 0
    ? members.every(({ reach, counts }) => reach === 0 && counts.sent !== 1)
    : sources.some(({ problem }) => problem);
  const ahead = Number(BigInt.asIntN(64, steering.mapping.served - steering.mapping.system)) /
    2 ** 32;
  const headline = system.peer
    ? `synchronised to ${system.peer.address} at stratum ${system.stratum}; ` +
      `the system clock is ${milliseconds(Math.abs(ahead)).trim()} ${ahead < 0 ? "fast" : "slow"}`
    : `${silent ? "no network: the pool cannot be reached" : "looking for servers"}; ` +
      `serving the local clock at stratum ${system.stratum}`;
  return [headline, ...members.map(describeSource)].join("\n");
}

/** Prints the sources and the offset whenever they have changed. */
export function showProgress(deps: ProgressDependencies): void {
  console.log(`Serving time on 127.0.0.1:${PORT}. Ctrl-C stops it.`);
  let shown = "";
  const redraw = () => {
    const text = describe(deps);
    if (text !== shown) console.log(shown = text);
    deps.host.after(REDRAW, redraw);
  };
  deps.host.after(REDRAW / 4, redraw);
}
