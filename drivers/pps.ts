/** Pulse per second (type 22): marks the start of each second, which another source must number. */

import { add, difference, type Seconds, type Timestamp } from "../src/base/time.ts";
import { isoTime } from "./calendar.ts";
import { type ClockContext, ClockSource, type Driver, type Reading } from "./driver.ts";
import { PULSE_PRECISION, pulseCorrection, PulseInput } from "./pulse_input.ts";

/** How far from whole seconds apart two pulses may be, and both be taken for true. */
const GATE: Seconds = 0.01;

/** Turns a pulse into a reading, if its second is known. Returns the offset if so. */
export function usePulse(
  clock: ClockContext,
  stamp: Timestamp,
  more?: Pick<Reading, "role">,
): Seconds | undefined {
  const time1 = pulseCorrection(clock);
  const second = clock.numberPulse(add(stamp, -time1));
  if (second === undefined) {
    clock.report({ trouble: "bad_time", detail: "no other source tells which second it marks" });
    return undefined;
  }
  const time = add(second, time1);
  clock.timecode = isoTime(second);
  clock.measured({ time, stamp, precision: PULSE_PRECISION, ...more });
  return difference(time, clock.steered(stamp));
}

export const driver: Driver = {
  description: "PPS Clock Discipline",
  referenceId: "PPS",
  precision: PULSE_PRECISION,
  clockSource: ClockSource.pps,
  role: () => "pps",
  start(clock) {
    const { fudge } = clock;
    const path = fudge.ppsPath ?? fudge.path ?? `/dev/pps${clock.unit}`;
    const input = new PulseInput(clock, (edge) => clock.devices.pulses(path, edge));
    let previous = input.fetch();
    return {
      tick() {
        const stamp = input.fetch();
        if (stamp === undefined) return;
        const gap = previous === undefined ? undefined : difference(stamp, previous);
        previous = stamp;
        if (gap === undefined) return;
        if (gap < 0.5 || Math.abs(gap - Math.round(gap)) > GATE) {
          return clock.report({ trouble: "bad_signal", detail: "the pulses are not 1 s apart" });
        }
        const offset = usePulse(clock, stamp);
        if (offset !== undefined && fudge.flag4) clock.clockstats(offset.toFixed(9));
      },
      jumped: () => previous = undefined,
    };
  },
};
