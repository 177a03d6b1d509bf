/** PLACEHOLDER. `refclock`, `fudge`, `device`, `phone`. */

import { type Arguments, LineError } from "../arguments.ts";
import type { Config } from "../config.ts";
import type { Directives } from "../directive.ts";

export interface Settings {
  refclockPlaceholder?: never;
}

export function defaults(): Settings {
  return {};
}

export const directives: Directives = {};

/** The rest of a `server` or `peer` line whose address is `127.127.t.u`. */
export function parseClockServer(address: string, args: Arguments): (config: Config) => void {
  throw new LineError(`no driver for ${address} ${args.peek()}`);
}
