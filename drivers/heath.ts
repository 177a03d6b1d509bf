/** The Heath GC-1000 Most Accurate Clock (type 19), a WWV receiver that answers a rise of RTS. */

import {
  add,
  DAY,
  type Seconds,
  type Timestamp,
  toUnix,
  type UnixSeconds,
} from "../src/base/time.ts";
import type { BaudRate } from "../src/host/devices.ts";
import {
  fullYear,
  midnightOf,
  midnightOfDay,
  nearestDay,
  timeOfDay,
  timestampOf,
} from "./calendar.ts";
import { ClockSource, type Driver, type Trouble } from "./driver.ts";
import { LineSplitter } from "./lines.ts";

/** By `mode`. */
const SPEEDS: readonly BaudRate[] = [1200, 2400, 4800, 9600];
/** `hh:mm:ss.f AM  mm/dd/yy`, with `?` for any digit of which the clock is not sure. */
const TIMECODE =
  /^([\d? ][\d?]):([\d?]{2}):([\d?]{2}\.[\d?]) +(AM|PM)? *([\d? ]{2}\/[\d? ]{2}\/..)$/;
/** The clock takes about a second to answer. */
const PATIENCE: Seconds = 2.5;

/**
 * WWV sends the day of the year, which the clock turns into a date by a year that is set on
 * switches, and whose range ended in 1998. So that is undone, and the year is the host's.
 */
function dateOf(text: string, hostTime: UnixSeconds, baseDate: UnixSeconds) {
  const [month, day, digits] = text.split("/").map(Number);
  const year = fullYear(digits, baseDate);
  const [shown, newYear] = [midnightOf(year, month, day), midnightOfDay(year, 1)];
  if (shown === undefined || newYear === undefined) return undefined;
  if (hostTime < baseDate) return shown >= baseDate ? shown : undefined;
  return nearestDay((shown - newYear) / DAY + 1, hostTime);
}

export function decodeHeath(
  line: string,
  hostTime: UnixSeconds,
  baseDate: UnixSeconds,
): Timestamp | Trouble {
  const match = TIMECODE.exec(line);
  if (!match) return { trouble: "bad_format", detail: "not a timecode: is the speed right?" };
  const [, hours, minutes, second, half, date] = match;
  if (line.includes("?")) {
    const detail = minutes.includes("?") ? "has never been set" : "has not heard WWV for a day";
    return { trouble: "bad_signal", detail: `the clock ${detail}` };
  }
  const hour = half && +hours <= 12 ? +hours % 12 + (half === "PM" ? 12 : 0) : +hours;
  const seconds = timeOfDay(hour, +minutes, +second);
  if (seconds === undefined || seconds >= DAY) {
    return { trouble: "bad_time", detail: "the timecode has a bad time" };
  }
  const midnight = dateOf(date, hostTime, baseDate);
  if (midnight === undefined) {
    return { trouble: "bad_date", detail: "the timecode has a bad date, or the year is unknown" };
  }
  return timestampOf(midnight, seconds);
}

export const driver: Driver = {
  description: "Heath GC-1000 Most Accurate Clock",
  referenceId: "WWV",
  precision: -4,
  clockSource: ClockSource.hfRadio,
  start(clock) {
    const { fudge } = clock;
    const splitter = new LineSplitter({ limit: 64 });
    /** The edge that is yet to be answered. The answer tells the time of the edge. */
    let request: { stamp: Timestamp; at: Seconds } | undefined;
    let requests = 0;

    function hear(line: string): void {
      const stamp = request?.stamp;
      request = undefined;
      clock.timecode = line;
      const time = decodeHeath(line, toUnix(clock.steered(clock.now())), clock.baseDate);
      if (typeof time !== "bigint") clock.report(time);
      else if (stamp !== undefined) clock.measured({ time: add(time, fudge.time1), stamp });
    }

    const port = clock.openSerial(
      fudge.path ?? `/dev/heath${clock.unit}`,
      fudge.baud ?? SPEEDS[fudge.mode & 3],
      (bytes) => splitter.push(bytes).forEach(hear),
    );

    function ask(): void {
      port.setLine("rts", true);
      request = { stamp: clock.now(), at: clock.monotonic() };
      // The clock ignores it. ntpd sends it too, so that adapters with no RTS line go by it.
      port.write("T");
    }

    return {
      tick() {
        if (request && clock.monotonic() - request.at < PATIENCE) return;
        port.setLine("rts", false);
        // Asking all over a tenth of a second averages out the timecode's coarseness.
        clock.after(0.005 + (3 * requests++ % 10) / 100, ask);
      },
      poll: () => clock.timecode && clock.clockstats(clock.timecode),
    };
  },
};
