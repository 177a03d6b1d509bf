/** A simulated GPS receiver behind a pseudo-terminal. */

import { now, Pty } from "./pty.ts";
import { nmea } from "./timecodes.ts";

const WEEK = 7 * 86400;

/** A line that makes the receiver's era the present one, whatever today's date is. */
export function baseDateLine() {
  return `tos basedate ${new Date((now() - WEEK) * 1000).toISOString().slice(0, 10)}`;
}

/** Runs such a receiver on a TCP port instead. It prints `ready`. */
export function nmeadCommand(port, early) {
  const script = `${import.meta.dirname}/nmead.ts`;
  return [Deno.execPath(), "run", "--allow-all", script, `${port}`, `${early}`];
}

/** Its seconds begin `early` by the system clock; its date is `weeksBehind`. Set `fix` at will. */
export function startGps(path, { early = 0, weeksBehind = 0, fix = true } = {}) {
  const gps = Object.assign(new Pty(path), { fix });
  gps.everySecond(early, (second) => {
    const { RMC, GGA, GSA, ZDA } = nmea(second - weeksBehind * WEEK, { fix: gps.fix });
    gps.write(RMC + GGA + GSA + ZDA);
  });
  return gps;
}
