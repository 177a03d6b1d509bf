/** The undisciplined local clock (type 1): the host's own time, as a last resort. */

import { ClockSource, type Driver } from "./driver.ts";

export const driver: Driver = {
  description: "Undisciplined local clock",
  referenceId: "LOCL",
  precision: -20,
  clockSource: ClockSource.local,
  stratum: 5,
  role: () => "local",
  onDemand: true,
  start: (clock) => ({
    poll() {
      const stamp = clock.now();
      if (clock.needed) clock.measured({ time: clock.steered(stamp), stamp });
    },
  }),
};
