/** From a receiver's time to a reading: by its own stamp, or by the pulse that it numbers. */

import {
  add,
  difference,
  type Seconds,
  type Timestamp,
  wholeSecondOf,
} from "../../src/base/time.ts";
import type { SerialPort } from "../../src/host/devices.ts";
import { Leap } from "../../src/wire/packet.ts";
import type { ClockContext } from "../driver.ts";
import { OptionalPulses, PULSE_PRECISION } from "../pulse_input.ts";
import { PULSE_LIFE } from "../timecode_delay.ts";
import type { Timecode } from "./format.ts";

/** What a driver's fudges mean. They may change while it runs. */
export interface Fudges {
  /** What is added to the time of a timecode. */
  delay(): Seconds;
  /** What is added to that of a pulse. Undefined if pulses are not to be used. */
  pulseDelay?(): Seconds | undefined;
  /** The PPS device that is used if it exists, and no `ppspath` is given. */
  readonly ppsPath?: string;
  /** Whether a leap warning is of a second to be deleted. */
  deletes?(): boolean;
}

/** With its delay added, a timecode must agree with a pulse to within this to number it. */
const AGREEMENT: Seconds = 0.12;

export class TimecodeOutput {
  readonly #pulses: OptionalPulses;
  #lastPulse?: Timestamp;

  constructor(
    private readonly clock: ClockContext,
    private readonly fudges: Fudges,
    serial: { readonly path: string; readonly port: SerialPort },
  ) {
    const correction = () => fudges.pulseDelay?.();
    this.#pulses = new OptionalPulses(clock, serial, fudges.ppsPath ?? serial.path, correction);
  }

  give(timecode: Timecode, stamp: Timestamp): void {
    const { clock, fudges } = this;
    const time = add(timecode.time, fudges.delay());
    const leap = timecode.leap === Leap.insert && fudges.deletes?.() ? Leap.delete : timecode.leap;
    const pulse = this.#pulses.latest();
    if (pulse === undefined || Math.abs(difference(stamp, pulse)) > PULSE_LIFE) {
      return clock.measured({ time, stamp, leap });
    }
    const correction = fudges.pulseDelay?.() ?? 0;
    const start = add(time, difference(pulse, stamp) - correction);
    const second = wholeSecondOf(add(start, 0.5));
    if (Math.abs(difference(second, start)) > AGREEMENT) {
      const detail = "the timecodes and the pulses disagree: check the delay, and the edge (flag2)";
      return clock.report({ trouble: "bad_time", detail });
    }
    if (pulse === this.#lastPulse) return;
    this.#lastPulse = pulse;
    const precision = PULSE_PRECISION;
    clock.measured({ time: add(second, correction), stamp: pulse, leap, precision, pulsed: true });
  }
}
