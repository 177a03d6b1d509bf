/** The Canadian time station CHU (type 7), through a shortwave receiver and a Bell 103 modem. */

import {
  add,
  difference,
  type Seconds,
  type Timestamp,
  type UnixSeconds,
} from "../../src/base/time.ts";
import type { Closable } from "../../src/host/devices.ts";
import { Leap } from "../../src/wire/packet.ts";
import { midnightOfDay, monthOf, nearestDay, timestampOf, yearOf } from "../calendar.ts";
import { type ClockContext, ClockSource, type Driver, type Receiver } from "../driver.ts";
import { findBurst, type YearBurst } from "./bursts.ts";
import { Minute } from "./minute.ts";

/** Bursts are 0.63 s apart, and their characters 0.04 s. */
const GAP: Seconds = 0.25;
/** A run that is longer than this is noise. */
const LONGEST_RUN = 20;
const LAST_SECOND = 39;

class ChuReceiver implements Receiver {
  /** The characters since the last gap. */
  #run: { readonly value: number; readonly stamp?: Timestamp }[] = [];
  #gapTimer?: Closable;
  /** The minute being heard, whose stamps count from `origin`. */
  #open?: { readonly minute: Minute; readonly origin: Timestamp; readonly timer: Closable };
  /** The last burst of format B, when it came, and the date that it was first used for. */
  #year?: { readonly burst: YearBurst; readonly at: Seconds; midnight?: UnixSeconds };

  constructor(private readonly clock: ClockContext) {
    const { path = `/dev/chu${clock.unit}`, baud = 300 } = clock.fudge;
    clock.openSerial(path, baud, (bytes, stamp) => this.#hear(bytes, stamp));
  }

  jumped(): void {
    this.#open?.timer.close();
    this.#open = undefined;
    this.#run = [];
  }

  variables(): Record<string, string> {
    const burst = this.#year?.burst;
    return burst ? { dut1: burst.dut1.toFixed(1), tai: String(burst.tai) } : {};
  }

  #hear(bytes: Uint8Array, stamp: Timestamp): void {
    for (const [index, value] of bytes.entries()) {
      if (this.#run.length > LONGEST_RUN) break;
      this.#run.push({ value, stamp: index === bytes.length - 1 ? stamp : undefined });
    }
    this.#gapTimer?.close();
    this.#gapTimer = this.clock.after(GAP, () => this.#endRun(stamp));
  }

  #endRun(end: Timestamp): void {
    const { clock } = this;
    const run = this.#run.splice(0);
    const values = run.map(({ value }) => value);
    const burst = run.length > LONGEST_RUN ? undefined : findBurst(values);
    if (!burst) return clock.report({ trouble: "bad_format", detail: "noise, not a burst" });
    if (clock.fudge.flag4) {
      clock.clockstats(`chu${burst.format} ${Uint8Array.from(values).toHex()}`);
    }
    if (burst.format === "B") return void (this.#year = { burst, at: clock.monotonic() });
    const { minute, origin } = this.#open ??= {
      minute: new Minute(),
      origin: end,
      timer: clock.after(LAST_SECOND - burst.second + 0.5, () => this.#endMinute()),
    };
    minute.add(burst, run.map(({ stamp }) => stamp ? difference(stamp, origin) : undefined));
  }

  #endMinute(): void {
    const { clock } = this;
    if (!this.#open) return;
    const { minute, origin } = this.#open;
    this.#open = undefined;
    const verdict = minute.decide(clock.fudge.flag1);
    if ("trouble" in verdict) return clock.report(verdict);
    const date = this.#dateOf(verdict.day);
    if (!date) return clock.report({ trouble: "bad_date", detail: "the year has not been heard" });
    const { midnight, leap } = date;
    const day = String(verdict.day).padStart(3, "0");
    const minuteText = new Date(verdict.seconds * 1000).toISOString().slice(11, 19);
    clock.timecode = `${yearOf(midnight)} ${day} ${minuteText} ${" LD"[leap]} ${verdict.bursts}`;
    clock.clockstats(clock.timecode);
    // The reading is of the last burst, since the daemon cannot place stamps from long ago.
    const { time1, time2 } = clock.fudge;
    clock.measured({
      time: add(timestampOf(midnight, verdict.seconds + LAST_SECOND), time1 + time2),
      stamp: add(origin, verdict.start + LAST_SECOND),
      leap,
    });
    clock.deliver();
  }

  /** Goes by the last format B, however old, across any New Year since. */
  #dateOf(day: number): { midnight: UnixSeconds; leap: number } | undefined {
    const year = this.#year;
    if (!year) return undefined;
    const age = this.clock.monotonic() - year.at;
    if (age < 60) year.midnight = midnightOfDay(year.burst.year, day);
    if (year.midnight === undefined) return undefined;
    const midnight = nearestDay(day, year.midnight + age);
    if (midnight === undefined) return undefined;
    // The warning may be up for months; the daemon takes one to be for the end of this month.
    const month = monthOf(midnight);
    const due = month % 6 === 0 && month === monthOf(year.midnight);
    return { midnight, leap: due ? year.burst.leap : Leap.none };
  }
}

export const driver: Driver = {
  description: "CHU Modem Receiver",
  referenceId: "CHU",
  precision: -10,
  clockSource: ClockSource.hfRadio,
  leastPoll: 6,
  start: (clock) => new ChuReceiver(clock),
};
