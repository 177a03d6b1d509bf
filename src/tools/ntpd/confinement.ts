/** What the process does to itself once it has started: priority, limits, jail, user and filter. */

import { Fatal, SystemError } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import type { Config } from "../../config/config.ts";
import type { Listeners } from "../../daemon/listeners.ts";
import type { Steering } from "../../daemon/steering.ts";
import { sealRuntimeCaches } from "../../host/linux/descriptors.ts";
import { linuxFiles } from "../../host/linux/files.ts";
import { lockMemory } from "../../host/linux/memory.ts";
import {
  becomeUser,
  Capability,
  enterJail,
  findAccount,
  forbidNewPrivileges,
} from "../../host/linux/privileges.ts";
import {
  HIGHEST_PRIORITY,
  raiseLimit,
  requestShortSlices,
  setRealTimePriority,
  THIS_THREAD,
} from "../../host/linux/resources.ts";
import { prepareSystemCallFilter } from "../../host/linux/seccomp.ts";
import { type DaemonCommandLine, numberOf } from "./flags.ts";

export interface ConfinementDependencies {
  readonly config: Config;
  readonly log: Log;
  readonly listeners: Pick<Listeners, "bindsLater">;
  readonly steering: Pick<Steering, "kernel">;
}

const PAGE = 4096;

/** @param workers The IDs of the other threads that answer clients. */
type Confine = (deps: ConfinementDependencies, workers: readonly number[]) => void;

/** Checks the flags now, before anything is touched. The result is to be called once started. */
export function planConfinement(line: DaemonCommandLine): Confine {
  const [user, jail, priorityText] = (["user", "jaildir", "priority"] as const).map(line.last);
  const account = user === undefined ? undefined : findAccount(user);
  if (jail !== undefined && linuxFiles.stat(jail)?.kind !== "directory") {
    throw new Fatal(`there is no directory ${jail}: make it, or name another after -i`);
  }
  const priority = priorityText !== undefined
    ? numberOf("priority", priorityText, 1, HIGHEST_PRIORITY)
    : line.has("nice") && HIGHEST_PRIORITY;
  const filterSystemCalls = line.has("seccomp") ? prepareSystemCallFilter() : undefined;

  return ({ config, log, listeners, steering }, workers) => {
    const attempt = (action: () => void) => {
      try {
        action();
      } catch (error) {
        if (!(error instanceof SystemError)) throw error;
        log.warning(error.message);
      }
    };
    const { memlock = -1, stacksize, filenum } = config.rlimit;
    const answering = [THIS_THREAD, ...workers];
    if (priority) attempt(() => answering.forEach((id) => setRealTimePriority(id, priority)));
    answering.forEach(requestShortSlices);
    if (stacksize) attempt(() => raiseLimit("stack", stacksize * PAGE));
    if (filenum) attempt(() => raiseLimit("files", filenum));
    if (memlock >= 0) attempt(lockMemory);
    if (account) attempt(sealRuntimeCaches);
    if (jail !== undefined) enterJail(jail);
    if (jail !== undefined && !account) log.warning("root can leave a jail: use -u with -i");
    if (account) {
      const rebinds = listeners.bindsLater;
      becomeUser(
        account,
        (steering.kernel ? Capability.sysTime : 0) | (rebinds ? Capability.netBindService : 0),
      );
      if (!filterSystemCalls) attempt(forbidNewPrivileges);
      log.info(`running as ${account.name}`);
    }
    filterSystemCalls?.();
  };
}
