/** The reference clocks, and their fudges. */

import type { Fudge } from "../../../drivers/driver.ts";
import type { DriverEntry } from "../../../drivers/mod.ts";
import type { SourceOptions } from "../../sync/settings.ts";

export interface ClockSpec {
  readonly driver: DriverEntry;
  readonly unit: number;
  /** Those that were given; the driver has defaults for the polls. */
  readonly options: Partial<SourceOptions>;
  /** Declared in ntpd's form, so that `ntpq` is to show it as ntpd's would, not as NTPsec's. */
  readonly byAddress: boolean;
  /** How many lines of network sources stand before its own. */
  readonly sourcesBefore: number;
}

export interface Settings {
  /** By address, `127.127.t.u`. The daemon runs each for as long as that very object is here. */
  clocks: Map<string, ClockSpec>;
  /** Also by address. They are apart because `fudge` and `device` may come before `server`. */
  fudges: Map<string, Fudge>;
  /** The modem commands that dial a time service, in the order to try them. */
  phones: string[];
}

export function defaults(): Settings {
  return { clocks: new Map(), fudges: new Map(), phones: [] };
}

/** The fudge of the clock at an address, to be edited in place. */
export function fudgeOf(config: Settings, address: string): Fudge {
  const flags = { flag1: false, flag2: false, flag3: false, flag4: false };
  const fudge = config.fudges.get(address) ??
    { time1: 0, time2: 0, mode: 0, minJitter: 0, ...flags };
  config.fudges.set(address, fudge);
  return fudge;
}
