/** How long a receiver's timecodes come after the pulses that they name. */

import { add, difference, fractionOf, type Seconds, type Timestamp } from "../src/base/time.ts";
import type { ClockContext, Reading } from "./driver.ts";
import { median } from "./median_filter.ts";
import { pulseCorrection } from "./pulse_input.ts";

/** A timecode follows its pulse by this much. One that is later may be meant for the next pulse. */
export const USUAL_DELAY = { least: -0.005, most: 0.88 } as const;
/** In log2 seconds: that of a timecode which is stamped by its arrival. */
export const TIMECODE_PRECISION = -9;

/** For how long a pulse tells where the second starts. */
export const PULSE_LIFE: Seconds = 2.5;
/** How far the delay may be from a configured one: in the timecode's own second, and outside it. */
const [TOLERANCE, STRICT_TOLERANCE]: Seconds[] = [0.4, 0.15];
/** A timecode this far from the others has been held up, and tells nothing of a pulse. */
const STRAY: Seconds = 0.3;
const [LEAST_KEPT, MOST_KEPT] = [3, 32];
/** Timecodes that are passed over at first, so that the time is not set before pulses are heard. */
const PATIENCE = 4;

/** `value`, moved by whole seconds to lie nearest to `near`. */
function nearest(value: Seconds, near: Seconds): Seconds {
  return value - Math.round(value - near);
}

/**
 * Pulses give a delay only modulo a second. This settles the whole seconds, by `configured` or, if
 * that is 0, by what is usual. `certain` is false if another answer is about as likely.
 */
export function resolveDelay(
  lags: readonly Seconds[],
  configured: Seconds,
): { delay: Seconds; certain: boolean } {
  const sum = (part: (angle: number) => number) =>
    lags.reduce((total, lag) => total + part(2 * Math.PI * lag), 0);
  const middle = Math.atan2(sum(Math.sin), sum(Math.cos)) / (2 * Math.PI);
  const centre = median(lags.map((lag) => nearest(lag, middle)));
  const usual = nearest(centre, USUAL_DELAY.least + 0.5);
  if (configured === 0) {
    // Timecodes on both sides of a pulse are as likely a second late as on time.
    const early = lags.filter((lag) => nearest(lag, usual) < USUAL_DELAY.least).length;
    return { delay: usual, certain: usual <= USUAL_DELAY.most && early <= lags.length / 8 };
  }
  const delay = nearest(centre, configured);
  const error = Math.abs(delay - configured);
  const certain = delay === usual
    ? error <= TOLERANCE
    : error <= STRICT_TOLERANCE && (delay > 0 || configured < 0);
  return { delay: certain ? delay : usual, certain };
}

/** Whether a writer's sample is of a pulse or a timecode, and not of a clock that it has read. */
export function isOnSecond(time: Timestamp, within: Seconds = 2e-6): boolean {
  return Math.abs(nearest(fractionOf(time), 0)) < within;
}

export class TimecodeDelay {
  #lags: Seconds[] = [];
  #waited = 0;
  /** Undefined until pulses have shown it. It outlasts them. */
  measured?: { readonly delay: Seconds; readonly certain: boolean };

  /** @param option The fudge that holds the delay. */
  constructor(private readonly clock: ClockContext, private readonly option: "time1" | "time2") {}

  /**
   * Measures a timecode that says `time` and came at `stamp`, against a second that began at `start`.
   * Returns which second that is, if there is no doubt of it.
   */
  measure(time: Timestamp, stamp: Timestamp, start: Timestamp): Timestamp | undefined {
    const age = difference(stamp, start);
    const fraction = fractionOf(time);
    const lag = age - fraction;
    if (this.#lags.push(lag) > MOST_KEPT) this.#lags.shift();
    if (this.#lags.length < LEAST_KEPT) return undefined;
    const { delay, certain } = this.measured = resolveDelay(this.#lags, this.#configured);
    const own = nearest(lag, delay);
    if (!certain || Math.abs(own - delay) > STRAY) return undefined;
    return add(add(time, -fraction), Math.round(own - lag));
  }

  /** Says why there is no time, if that is for doubt of the delay. */
  reportDoubt(): void {
    const { clock, measured, option } = this;
    if (!measured || measured.certain) return;
    const detail = "cannot tell which pulse a timecode names";
    clock.warn(`${detail}: set ${option} to the delay`);
    const delay = `${measured.delay.toFixed(2)} s, or a second more or less`;
    clock.report({ trouble: "bad_time", detail: `${detail}: the delay is ${delay}` });
  }

  /**
   * Gives the clock a reading that is stamped by its own arrival, and has the fudge added. If none is
   * configured, the delay behind the pulses of this or any other clock stands in for it.
   */
  use(reading: Reading, ownPulses = false): void {
    const { clock } = this;
    const configured = this.#configured;
    const start = clock.secondStart;
    const pulsing = start !== undefined && Math.abs(difference(reading.stamp, start)) < PULSE_LIFE;
    if (pulsing) this.measure(add(reading.time, -configured), reading.stamp, start);
    const { measured } = this;
    if (configured !== 0) return clock.measured(reading);
    if (clock.noselect) return clock.measured({ ...reading, late: true });
    if (measured?.certain) {
      const { delay } = measured;
      return clock.measured({ ...reading, time: add(reading.time, delay), measuredDelay: delay });
    }
    if (measured || pulsing) return this.reportDoubt();
    if ((ownPulses || clock.pulsesExpected) && this.#waited++ < PATIENCE) return;
    clock.measured({ ...reading, late: true });
  }

  get #configured(): Seconds {
    return this.option === "time1" ? pulseCorrection(this.clock) : this.clock.fudge.time2;
  }
}
