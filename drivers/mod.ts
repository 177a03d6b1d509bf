/** The table of drivers. Each is loaded only if a clock of its kind is configured. */

import type { Driver, Fudge } from "./driver.ts";
import { genericLacks, jjyLacks } from "./subtypes.ts";

export interface DriverEntry {
  /** The `t` of `127.127.t.u`. */
  readonly type: number;
  /** The word after `refclock`. */
  readonly name: string;
  /** For a driver that has subtypes: the name of the chosen one, if it is not among them. */
  lacks?(fudge: Partial<Fudge>): string | undefined;
  /** It takes the option `tai`. */
  readonly tai?: boolean;
  /** Its `path` is of a socket that it makes. */
  readonly makesPath?: boolean;
  /** What `ntpd --check` tells one who comes from ntpd. */
  readonly note?: string;
  load(): Promise<{ readonly driver: Driver }>;
}

export const DRIVERS: readonly DriverEntry[] = [
  { type: 1, name: "local", load: () => import("./local.ts") },
  { type: 4, name: "spectracom", load: () => import("./spectracom.ts") },
  {
    type: 7,
    name: "chu",
    note: "ntpd 4.2.8 adds 6.8 ms to CHU's time, and this driver does not: " +
      "add 0.0068 to a time1 that was calibrated there",
    load: () => import("./chu/driver.ts"),
  },
  { type: 8, name: "generic", lacks: genericLacks, load: () => import("./generic/driver.ts") },
  { type: 18, name: "acts", load: () => import("./acts/driver.ts") },
  { type: 19, name: "heath", load: () => import("./heath.ts") },
  { type: 20, name: "nmea", load: () => import("./nmea/driver.ts") },
  { type: 22, name: "pps", load: () => import("./pps.ts") },
  { type: 28, name: "shm", load: () => import("./shm.ts") },
  { type: 40, name: "jjy", lacks: jjyLacks, load: () => import("./jjy/driver.ts") },
  { type: 46, name: "gpsd", load: () => import("./gpsd.ts") },
  // ntpd has neither, so that their numbers are well clear of its own.
  { type: 100, name: "phc", tai: true, load: () => import("./phc.ts") },
  { type: 101, name: "sock", tai: true, makesPath: true, load: () => import("./sock.ts") },
];
