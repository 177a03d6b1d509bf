/** What a driver supplies where a clock's line is silent. */

import type { Driver, Fudge } from "../../drivers/driver.ts";
import { defaultSourceOptions, type SourceOptions } from "../sync/settings.ts";

export function optionsFor(driver: Driver, given: Partial<SourceOptions>): SourceOptions {
  const [least, most] = driver.polls ?? [6, 6];
  const asked = given.minPoll ?? Math.min(least, given.maxPoll ?? least);
  const minPoll = Math.max(asked, driver.leastPoll ?? 0);
  const maxPoll = Math.max(given.maxPoll ?? most, minPoll);
  return { ...defaultSourceOptions(), ...given, minPoll, maxPoll };
}

/** The driver as it is for the chosen subtype, whose default `time1` is put into the fudge. */
export function applySubtype(family: Driver, fudge: Fudge): Driver {
  const driver = { ...family, ...family.variant?.(fudge) };
  if (driver.time1 !== undefined && !fudge.time1Given) fudge.time1 = driver.time1;
  return driver;
}
