/** The table of drivers. `type` is the `t` of `127.127.t.u`; `name` is the word for `refclock`. */

export interface DriverEntry {
  readonly type: number;
  readonly name: string;
}

export const DRIVERS: readonly DriverEntry[] = [
  { type: 1, name: "local" },
  { type: 7, name: "chu" },
  { type: 18, name: "acts" },
  { type: 19, name: "heath" },
  { type: 20, name: "nmea" },
  { type: 22, name: "pps" },
  { type: 28, name: "shm" },
  { type: 46, name: "gpsd" },
];
