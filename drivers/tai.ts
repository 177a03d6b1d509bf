/** Clocks that keep TAI, as PTP's do. */

import { add, DAY, difference, type Seconds, toUnix } from "../src/base/time.ts";
import type { ClockContext, Reading } from "./driver.ts";

/** For the warning alone: what TAI has been ahead of UTC since 2017. */
const LIKELY_OFFSET: Seconds = 37;
/** So near to a midnight, a leap second may have changed the offset for one clock and not the other. */
const NEAR_MIDNIGHT: Seconds = 2;

/** Gives the daemon a reading, which is turned into UTC if the clock has the option `tai`. */
export function measureUtc(clock: ClockContext, reading: Reading): void {
  const { taiOffset } = clock;
  if (!clock.fudge.tai) {
    const offset = difference(reading.time, clock.steered(reading.stamp));
    if (Math.abs(offset - (taiOffset ?? LIKELY_OFFSET)) < 0.5) {
      clock.warn(`it is ${Math.round(offset)} s ahead: if it keeps TAI, add "tai" to its line`);
    }
    return clock.measured(reading);
  }
  if (taiOffset === undefined) {
    const detail = 'it keeps TAI, whose offset is not known: add a "leapfile" line';
    return clock.report({ trouble: "bad_time", detail });
  }
  const time = add(reading.time, -taiOffset);
  if ((toUnix(time) + NEAR_MIDNIGHT) % DAY > 2 * NEAR_MIDNIGHT) {
    clock.measured({ ...reading, time });
  }
}
