/** A PTP hardware clock: a network card's, or the host's time as a hypervisor offers it. */

import { add, difference, type Timestamp, toUnix } from "../src/base/time.ts";
import type { ClockComparison } from "../src/host/devices.ts";
import { isoTime } from "./calendar.ts";
import { ClockSource, type Driver } from "./driver.ts";
import { PULSE_PRECISION } from "./pulse_input.ts";
import { measureUtc } from "./tai.ts";

/** The comparison that was held up least, stamped at its middle. Undefined if none is sound. */
export function bestComparison(
  comparisons: readonly ClockComparison[],
): { time: Timestamp; stamp: Timestamp; precision: number } | undefined {
  const [best] = comparisons
    .map(({ before, time, after }) => ({ before, time, width: difference(after, before) }))
    // The system clock may have been stepped back meanwhile.
    .filter(({ width }) => width >= 0)
    .sort((a, b) => a.width - b.width);
  if (!best) return undefined;
  const precision = Math.max(Math.ceil(Math.log2(best.width / 2)), PULSE_PRECISION);
  return { time: best.time, stamp: add(best.before, best.width / 2), precision };
}

export const driver: Driver = {
  description: "PTP hardware clock",
  referenceId: "PHC",
  precision: PULSE_PRECISION,
  clockSource: ClockSource.other,
  polls: [3, 3],
  start(clock) {
    const { fudge } = clock;
    const device = clock.own(clock.devices.ptpClock(fudge.path ?? `/dev/ptp${clock.unit}`));
    return {
      tick() {
        const best = bestComparison(device.compare());
        if (!best) return;
        const time = add(best.time, fudge.time1);
        clock.timecode = isoTime(best.time);
        if (toUnix(time) >= clock.baseDate) return measureUtc(clock, { ...best, time });
        clock.report({ trouble: "bad_date", detail: "the device's clock has not been set" });
      },
      poll: () => fudge.flag4 && clock.timecode && clock.clockstats(clock.timecode),
      variables: () => ({ method: device.method }),
    };
  },
};
