/** One measurement of a source against the free-running clock. */

import { add, measure, type Seconds, type Timestamp } from "../base/time.ts";
import type { Moment } from "./timescale.ts";

/** The frequency tolerance of RFC 5905. */
export const TOLERANCE = 15e-6;

export interface Sample {
  /** When it holds, as `Moment.elapsed`. */
  readonly time: Seconds;
  /** The source's time less the free-running clock's. */
  readonly offset: Seconds;
  /** The round trip; 0 for a reference clock. */
  readonly delay: Seconds;
  /** The error of reading the two clocks. */
  readonly dispersion: Seconds;
}

/** What the local clock contributes to a measurement. */
export interface LocalClock {
  readonly precision: Seconds;
  /** How fast true time gains on the free-running clock. */
  readonly frequency: number;
  /** How fast a sample's error grows with its age: far faster while the frequency is unknown. */
  readonly dispersionRate: number;
  /** How far off `frequency` is likely to be, at most. */
  readonly frequencyError: number;
}

/** Our transmit, their receive, their transmit, our receive. */
export type RoundTrip = readonly [Moment, Timestamp, Timestamp, Moment];

/** The delay comes out negative if the timestamps cannot be true. */
export function sampleOfRoundTrip(
  [sent, received, answered, arrived]: RoundTrip,
  theirPrecision: Seconds,
  local: LocalClock,
): Sample {
  const free = ({ time, slewed }: Moment) => add(time, -slewed);
  const { offset, delay } = measure([free(sent), received, answered, free(arrived)]);
  const span = arrived.elapsed - sent.elapsed;
  return {
    time: sent.elapsed + span / 2,
    offset,
    delay: delay + span * local.frequency,
    dispersion: theirPrecision + local.precision + TOLERANCE * Math.abs(span),
  };
}

/** From a source that was `offset` ahead of the steered clock at `moment`. */
export function sampleAt(moment: Moment, offset: Seconds, dispersion: Seconds, delay = 0): Sample {
  return { time: moment.elapsed, offset: offset + moment.slewed, delay, dispersion };
}

/** How far ahead of the steered clock a sample puts its source now. */
export function offsetNow(sample: Sample, now: Moment, frequency: number): Seconds {
  return sample.offset + frequency * (now.elapsed - sample.time) - now.slewed;
}
