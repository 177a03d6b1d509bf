/** Setting the clock once. */

import { Fatal } from "../../base/errors.ts";
import type { Seconds } from "../../base/time.ts";
import type { Clock } from "../../host/host.ts";
import type { Options } from "./options.ts";

export function isStep(
  offset: Seconds,
  { step, slew, stepLimit }: Pick<Options, "step" | "slew" | "stepLimit">,
): boolean {
  return step && (!slew || Math.abs(offset) >= stepLimit);
}

export function correctClock(clock: Clock, offset: Seconds, stepping: boolean): void {
  if (!clock.adjustable) {
    throw new Fatal("cannot set the clock: that needs root or CAP_SYS_TIME, on Linux");
  }
  if (stepping) clock.step(offset);
  else clock.slewOnce(offset);
}
