/** Which second a pulse marks. */

import { add, difference, type Seconds, type Timestamp, toTimestamp } from "../base/time.ts";
import type { SystemVariables } from "../sync/system.ts";

/** All that may be wrong, together, with the time by which a pulse is numbered. */
const MAX_UNCERTAINTY: Seconds = 0.4;

/** True time less the steered clock's, and a bound on the error of that. */
function estimate(
  system: SystemVariables,
  time: Timestamp,
): { offset: Seconds; error: Seconds } | undefined {
  const others = system.truechimers.filter(({ role }) => role !== "pps");
  const reference = others.find(({ options }) => options.prefer) ??
    others.toSorted((a, b) => a.rootDistance - b.rootDistance)[0];
  if (reference) return { offset: reference.filter.offset, error: reference.rootDistance };
  // With no source left, a clock that was once set counts the seconds for as long as it is good.
  const holding = system.synchronised && !system.orphan;
  return holding ? { offset: 0, error: system.rootDistanceAt(time) } : undefined;
}

/** The second of a pulse that came at `time` on the steered clock; undefined if it is in doubt. */
export function numberPulse(system: SystemVariables, time: Timestamp): Timestamp | undefined {
  const known = estimate(system, time);
  if (!known) return undefined;
  const likely = add(time, known.offset);
  const second = toTimestamp((add(likely, 0.5) >> 32n) << 32n);
  return Math.abs(difference(second, likely)) + known.error < MAX_UNCERTAINTY ? second : undefined;
}
