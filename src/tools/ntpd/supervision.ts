/** Tells whoever started the daemon how it is doing: a PID file, systemd, or the detaching parent. */

import type { Emitter } from "../../base/emitter.ts";
import type { Log } from "../../base/log.ts";
import { messageOf, printable } from "../../base/text.ts";
import type { Config } from "../../config/config.ts";
import type { DaemonEvents } from "../../daemon/events.ts";
import type { Host } from "../../host/host.ts";
import type { ParentLine } from "../../host/linux/detach.ts";
import type { ServiceManager } from "../../host/linux/service_manager.ts";
import type { SystemVariables } from "../../sync/system.ts";
import { Report } from "./background.ts";

export interface SupervisionDependencies {
  readonly host: Pick<Host, "files" | "pid" | "after">;
  readonly config: Pick<Config, "pidFile">;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  readonly system: Pick<SystemVariables, "synchronised" | "systemWrong">;
}

export function writePidFile(
  { config: { pidFile }, host: { files, pid }, log, events }: SupervisionDependencies,
): void {
  if (pidFile === undefined) return;
  try {
    files.replace(pidFile, `${pid}\n`);
  } catch (error) {
    return log.warning(`cannot write the PID file ${messageOf(error)}`);
  }
  events.on("stop", () => {
    try {
      files.remove(pidFile);
    } catch {
      // It was made by root, or lies outside the jail.
    }
  });
}

export function reportToServiceManager(
  { host, events }: SupervisionDependencies,
  manager: ServiceManager,
): void {
  // The pulse comes from the event loop, so it stops if timekeeping does.
  const pulse = (interval: number) => {
    manager.notify("WATCHDOG=1");
    host.after(interval, () => pulse(interval));
  };
  manager.notify("READY=1\nSTATUS=not synchronised yet");
  if (manager.watchdog) pulse(manager.watchdog / 3);
  events.on("peer", (source, event) => {
    if (event === "sys_peer") manager.notify(`STATUS=following ${printable(source.name)}`);
  });
  events.on(
    "system",
    (event) => event === "no_sys_peer" && manager.notify("STATUS=no usable source"),
  );
  events.on("stop", () => manager.notify("STOPPING=1"));
}

export function reportToParent(
  { events, system }: SupervisionDependencies,
  parent: ParentLine,
): void {
  const check = () => {
    if (!system.synchronised || system.systemWrong) return;
    parent.say(Report.synchronised);
    parent.close();
  };
  parent.say(Report.ready);
  events.on("selected", check);
  check();
}
