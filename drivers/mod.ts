/** The table of drivers. Each is loaded only if a clock of its kind is configured. */

import type { Driver } from "./driver.ts";

export interface DriverEntry {
  /** The `t` of `127.127.t.u`. */
  readonly type: number;
  /** The word after `refclock`. */
  readonly name: string;
  load(): Promise<{ readonly driver: Driver }>;
}

export const DRIVERS: readonly DriverEntry[] = [
  { type: 1, name: "local", load: () => import("./local.ts") },
  { type: 7, name: "chu", load: () => import("./chu/driver.ts") },
  { type: 18, name: "acts", load: () => import("./acts/driver.ts") },
  { type: 19, name: "heath", load: () => import("./heath.ts") },
  { type: 20, name: "nmea", load: () => import("./nmea/driver.ts") },
  { type: 22, name: "pps", load: () => import("./pps.ts") },
  { type: 28, name: "shm", load: () => import("./shm.ts") },
  { type: 46, name: "gpsd", load: () => import("./gpsd.ts") },
];
