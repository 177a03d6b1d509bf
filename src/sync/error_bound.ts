/** When the bound that this host advertises is too narrow, and when it is too wide to be of use. */

import { difference, type Seconds, type Timestamp } from "../base/time.ts";
import { MAX_DISPERSION } from "./filter.ts";
import { offsetNow, TOLERANCE } from "./sample.ts";
import type { Source } from "./source.ts";
import type { SystemVariables } from "./system.ts";
import type { Moment } from "./timescale.ts";

/** The root distance past which clients refuse a server, unless they are told otherwise. */
const USUAL_MAX_DISTANCE: Seconds = 1.5;

/** The root distance past which the clock is no longer called synchronised. */
export function usefulDistance(maxDistance: Seconds, poll: number): Seconds {
  // A source is allowed the dispersion of one poll on top of `maxDistance`, and so is its client.
  return Math.max(maxDistance, USUAL_MAX_DISTANCE) + TOLERANCE * 2 ** poll;
}

/**
 * How long the bound stays of use. As in RFC 5905's test of a source, it may grow past the limit
 * for a poll interval: here for two, so that one lost packet changes nothing.
 */
export function timeOfUse(system: SystemVariables, limit: Seconds, now: Timestamp): Seconds {
  const until = (distance: Seconds) =>
    (distance - system.rootDistanceAt(now)) / system.dispersionRate;
  if (system.rootDistanceAt(system.referenceTime) > limit) return 0;
  if (system.dispersionRate === 0) return Infinity;
  const polls = 2 * 2 ** system.poll - difference(now, system.referenceTime);
  return Math.min(Math.max(until(limit), polls), until(MAX_DISPERSION));
}

/**
 * The bound that takes in the newest samples of `sources`, if at least half of them rule out
 * `bound`. It may then be our clock that is wrong, and there is no majority to say that it is not.
 */
export function disputedBound(
  bound: Seconds,
  sources: Source[],
  now: Moment,
  frequency: number,
): Seconds {
  const against = sources.flatMap(
    ({ filter: { samples: [newest] }, rootDelay, rootDispersion }) => {
      const apart = Math.abs(offsetNow(newest, now, frequency));
      const error = (rootDelay + newest.delay) / 2 + rootDispersion + newest.dispersion;
      return apart - error > bound ? apart + error : [];
    },
  );
  return 2 * against.length >= sources.length ? Math.max(bound, ...against) : bound;
}
