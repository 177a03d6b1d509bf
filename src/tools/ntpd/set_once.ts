/** `ntpd -q`: sets the clock once. */

import type { Config } from "../../config/config.ts";
import { Fatal } from "../../core/errors.ts";
import { signed } from "../../core/text.ts";
import type { Seconds } from "../../core/time.ts";
import type { Daemon } from "../../daemon/daemon.ts";

/** Servers answer in seconds; a broadcast or a radio clock takes minutes. */
const PATIENCE: Record<"servers" | "others", Seconds> = { servers: 25, others: 300 };

function hasServersOnly({ sources, enabled, multicastGroups }: Config): boolean {
  return !enabled.bclient && multicastGroups.length === 0 &&
    sources.every(({ kind }) => kind === "server" || kind === "pool");
}

/** Hurries every source, and keeps off the ports and files of a daemon that may be running. */
export function configureSetOnce(config: Config): void {
  for (const { options } of config.sources) options.iburst = true;
  if (hasServersOnly(config)) config.port = 0;
  config.workers = 1;
  config.pidFile = config.metrics = undefined;
  config.nts.enabled = false;
}

/** To be called before the daemon starts. */
export function setOnce(daemon: Daemon, done: () => void): void {
  const { config, host, steering, timekeeper } = daemon;
  // The drift file has been read, and one measurement has nothing to add to it.
  config.driftFile = undefined;
  let set = false;
  daemon.events.on("stop", () => set || daemon.fail(new Fatal("stopped before the clock was set")));
  daemon.clock.intercept = (decision) => {
    set = true;
    const step = decision.kind !== "slew";
    const offset = step ? decision.offset : decision.course.offset;
    const applied = steering.kernel && config.enabled.ntp;
    if (applied) steering.clock[step ? "step" : "slewOnce"](offset);
    const size = `${signed(offset, 6)} s`;
    const note = applied ? "" : " (not applied: the system clock is left alone)";
    console.log(`ntpd: time ${step ? "set" : "slew"} ${size}${note}`);
    daemon.clock.intercept = () => {};
    done();
  };
  const giveUp = (waited: Seconds) => {
    const sources = [...timekeeper.sources.values()];
    const slow = !hasServersOnly(config) || sources.some(({ kind }) => kind === "refclock");
    if (slow && waited < PATIENCE.others) {
      return void host.after(PATIENCE.others - waited, () => giveUp(PATIENCE.others));
    }
    const cause = sources.some(({ reach }) => reach !== 0)
      ? "the sources do not agree, or are too far off themselves"
      : "no server gave time: check the names, and that UDP port 123 is open";
    daemon.fail(new Fatal(`the clock was not set within ${waited} s: ${cause}`));
  };
  host.after(PATIENCE.servers, () => giveUp(PATIENCE.servers));
}
