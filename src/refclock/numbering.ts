/** Which second a pulse marks. */

import { USUAL_DELAY } from "../../drivers/timecode_delay.ts";
import { add, difference, type Seconds, type Timestamp, wholeSecondOf } from "../base/time.ts";
import type { Source } from "../sync/source.ts";
import type { SystemVariables } from "../sync/system.ts";

/** All that may be wrong, together, with the time by which a pulse is numbered. */
const MAX_UNCERTAINTY: Seconds = 0.4;
/** A clock that seems further ahead of a pulse is more likely to be most of a second behind. */
const MAX_LEAD: Seconds = 1 - USUAL_DELAY.most;
/** What is allowed beyond its own error bound to a clock that has no source. */
const HOLDOVER_SLACK: Seconds = 0.005;

/** True time less the steered clock's is from `offset + least` to `offset + most`. */
interface Estimate {
  readonly offset: Seconds;
  readonly least: Seconds;
  readonly most: Seconds;
}

/** What the clocks of one daemon tell each other of their pulses and timecodes. */
export class Numbering {
  /** When the latest second began on the system clock, by the pulses of any clock. */
  secondStart?: Timestamp;
  /** The clocks whose samples are of timecodes with an unknown delay. */
  readonly late = new WeakSet<Source>();

  constructor(private readonly system: SystemVariables) {}

  /** The second of a pulse that came at `time` on the steered clock; undefined if it is in doubt. */
  secondOf(time: Timestamp): Timestamp | undefined {
    const known = this.#estimate(time);
    if (!known) return undefined;
    const latest = add(time, known.offset + known.most);
    const second = wholeSecondOf(latest);
    return difference(latest, second) < known.most - known.least ? second : undefined;
  }

  #estimate(time: Timestamp): Estimate | undefined {
    const { system } = this;
    const others = system.truechimers.filter(({ role }) => role !== "pps");
    const reference = others.find(({ options }) => options.prefer) ??
      others.toSorted((a, b) => a.rootDistance - b.rootDistance)[0];
    if (!reference) {
      // A clock that was once set counts the seconds, while the pulses bear out its error bound.
      const most = system.rootDistanceAt(time) + HOLDOVER_SLACK;
      const holding = system.synchronised && !system.orphan && most < MAX_UNCERTAINTY;
      return holding ? { offset: 0, least: -most, most } : undefined;
    }
    const { filter: { offset }, rootDistance, kind } = reference;
    const most = MAX_UNCERTAINTY - rootDistance;
    if (most <= 0) return undefined;
    if (this.late.has(reference)) return { offset, ...USUAL_DELAY };
    return { offset, least: -Math.min(most, kind === "refclock" ? MAX_LEAD : most), most };
  }
}
