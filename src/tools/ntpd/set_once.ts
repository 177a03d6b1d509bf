/** `ntpd -q`: sets the clock once. */

import type { Emitter } from "../../base/emitter.ts";
import { Fatal } from "../../base/errors.ts";
import { signed } from "../../base/text.ts";
import type { Seconds } from "../../base/time.ts";
import type { Config } from "../../config/config.ts";
import type { ClockKeeper } from "../../daemon/clock_keeper.ts";
import type { DaemonEvents } from "../../daemon/events.ts";
import type { Steering } from "../../daemon/steering.ts";
import type { Host } from "../../host/host.ts";
import { TOLERATED_OFFSET } from "../../sync/system.ts";
import type { Timekeeper } from "../../sync/timekeeper.ts";

export interface SetOnceDependencies {
  readonly host: Pick<Host, "after">;
  readonly config: Config;
  readonly events: Emitter<DaemonEvents>;
  readonly steering: Pick<Steering, "kernel" | "clock">;
  readonly timekeeper: Pick<Timekeeper, "sources">;
  readonly clock: Pick<ClockKeeper, "intercept">;
  fail(error: Fatal): void;
}

/** Servers answer in seconds; a broadcast or a radio clock takes minutes. */
const PATIENCE: Record<"servers" | "others", Seconds> = { servers: 25, others: 300 };

function hasServersOnly({ sources, enabled, multicastGroups }: Config): boolean {
  return !enabled.bclient && multicastGroups.length === 0 &&
    sources.every(({ kind }) => kind === "server" || kind === "pool");
}

/** Sets `iburst` everywhere, and keeps off the ports and files of a daemon that may be running. */
export function configureSetOnce(config: Config): void {
  for (const { options } of config.sources) options.iburst = true;
  if (hasServersOnly(config)) config.port = 0;
  config.workers = 1;
  config.pidFile = config.metrics = undefined;
  config.nts.enabled = false;
}

/** To be called before the daemon starts. */
export function setOnce(deps: SetOnceDependencies, done: () => void): void {
  const { config, host, steering, timekeeper } = deps;
  // The drift file has been read, and one measurement has nothing to add to it.
  config.driftFile = undefined;
  let set = false;
  deps.events.on("stop", () => set || deps.fail(new Fatal("stopped before the clock was set")));
  deps.clock.intercept = (decision) => {
    set = true;
    const step = decision.kind !== "slew";
    const offset = step ? decision.offset : decision.correction.offset;
    const applied = steering.kernel && config.enabled.ntp;
    if (applied) steering.clock[step ? "step" : "slewOnce"](offset);
    const size = `${signed(offset, 6)} s`;
    const note = applied ? "" : " (not applied: the system clock is left alone)";
    console.log(`ntpd: time ${step ? "set" : "slew"} ${size}${note}`);
    deps.clock.intercept = () => {};
    if (applied || !config.clockControl || Math.abs(offset) <= TOLERATED_OFFSET) return done();
    const cause = config.enabled.ntp ? "that needs CAP_SYS_TIME" : "`disable ntp` forbids it";
    deps.fail(new Fatal(`the system clock is off by ${size}, and was not set: ${cause}`));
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
    deps.fail(new Fatal(`the clock was not set within ${waited} s: ${cause}`));
  };
  host.after(PATIENCE.servers, () => giveUp(PATIENCE.servers));
}
