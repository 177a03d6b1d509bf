/** Which leap second, if any, comes next: by the table while it is valid, otherwise by a vote. */

import { DAY, type UnixSeconds } from "../../base/time.ts";
import { Leap } from "../../wire/packet.ts";
import type { DisciplineSettings } from "../settings.ts";
import type { Source } from "../source.ts";
import { exceedsStepThreshold } from "../step_policy.ts";
import type { LeapTable } from "./leap_file.ts";

export interface LeapSecond {
  /** The midnight that follows it. */
  readonly at: UnixSeconds;
  /** 1 for an inserted second, -1 for a deleted one. */
  readonly size: 1 | -1;
}

/** As in ntpd, a clock that may not be stepped back by a second has the leap slewed out instead. */
export function mayLeap(settings: DisciplineSettings): boolean {
  return !settings.slewOnly && exceedsStepThreshold(-1, settings);
}

export function entryInForce(
  table: LeapTable,
  now: UnixSeconds,
): LeapTable["entries"][number] | undefined {
  return table.entries.findLast(({ at }) => at <= now);
}

export function tabledLeap(table: LeapTable, now: UnixSeconds): LeapSecond | undefined {
  const next = table.entries.find(({ at }) => at > now);
  const present = entryInForce(table, now);
  return next && { at: next.at, size: present && next.taiOffset < present.taiOffset ? -1 : 1 };
}

/** A majority of those that can announce a leap second must agree. A reference clock breaks a tie. */
export function votedIndicator(sources: readonly Source[]): number {
  const voters = sources.filter(({ announcesLeaps }) => announcesLeaps);
  const carried = (leap: number) => {
    const inFavour = voters.filter((source) => source.leap === leap);
    return 2 * inFavour.length + Number(inFavour.some(({ kind }) => kind === "refclock")) >
      voters.length;
  };
  return [Leap.insert, Leap.delete].find(carried) ?? Leap.none;
}

/**
 * The leap second that an indicator announces. Some sources raise it a month early and some lower
 * it late, so it is believed only on the last day of a month.
 */
export function announcedLeap(indicator: number, now: UnixSeconds): LeapSecond | undefined {
  if (indicator !== Leap.insert && indicator !== Leap.delete) return undefined;
  const at = (Math.floor(now / DAY) + 1) * DAY;
  if (new Date(at * 1000).getUTCDate() !== 1) return undefined;
  return { at, size: indicator === Leap.insert ? 1 : -1 };
}
