/** All that the query programs need of the machine, so that tests can stand in for it. */

import type { Seconds } from "../../base/time.ts";
import type { Machine, Terminal } from "../../host/machine.ts";
import { openTerminal } from "../../host/portable/console.ts";
import { machine } from "../machine.ts";

/** What asking a daemon takes. */
export interface Network extends Pick<Machine, "monotonic" | "resolve" | "connect"> {
  /** Even a sleep of no time lets signal handlers run. */
  sleep(duration: Seconds): Promise<void>;
}

export interface Environment extends Network, Pick<Machine, "files" | "now" | "nameOf"> {
  readonly terminal: Terminal;
}

export function thisMachine(): Environment {
  return {
    ...machine,
    terminal: openTerminal(machine.input),
    sleep: (duration) => new Promise((resolve) => setTimeout(resolve, duration * 1000)),
  };
}
