/** What signals mean to the daemon: what they mean to ntpd. */

import type { Log } from "../../base/log.ts";
import type { EventLoop } from "../../host/linux/event_loop.ts";
import { noteSigusr1 } from "../../host/linux/process.ts";

export function handleSignals(loop: Pick<EventLoop, "stop" | "after">, reload: () => void): void {
  for (const signal of ["SIGTERM", "SIGINT", "SIGQUIT"] as const) {
    Deno.addSignalListener(signal, () => loop.stop());
  }
  Deno.addSignalListener("SIGHUP", () => loop.after(0, reload));
}

/** A log whose debugging lines SIGUSR1 turns on, and SIGUSR2 off. */
export function withDebugSwitch(log: Log, debugging: boolean): Log {
  const turn = (on: boolean) => {
    if (on !== debugging) log.info(`debugging is ${on ? "on (SIGUSR1)" : "off (SIGUSR2)"}`);
    debugging = on;
  };
  const sigusr1Came = noteSigusr1();
  Deno.addSignalListener("SIGUSR2", () => {
    sigusr1Came();
    turn(false);
  });
  return {
    ...log,
    debug(message) {
      if (sigusr1Came()) turn(true);
      if (debugging) log.debug(message);
    },
  };
}
