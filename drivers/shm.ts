/** Shared memory (type 28), in which gpsd and others leave a pair of timestamps each second. */

import { SystemError } from "../src/base/errors.ts";
import { add, DAY, difference, fromUnix, type Seconds, type Timestamp } from "../src/base/time.ts";
import { Leap } from "../src/wire/packet.ts";
import { isoTime } from "./calendar.ts";
import {
  type ClockContext,
  ClockSource,
  type Driver,
  type Reading,
  type Trouble,
} from "./driver.ts";
import { pulseCorrection } from "./pulse_input.ts";
import { isOnSecond, TIMECODE_PRECISION, TimecodeDelay } from "./timecode_delay.ts";

/** The key of unit 0, which spells `NTP0`. */
export const SHM_KEY = 0x4e545030;

/** `struct shmTime`, with a `time_t` of 64 bits. */
export const ShmTime = {
  mode: 0,
  count: 4,
  clockTimeStampSec: 8,
  clockTimeStampUSec: 16,
  receiveTimeStampSec: 24,
  receiveTimeStampUSec: 32,
  leap: 36,
  precision: 40,
  valid: 48,
  clockTimeStampNSec: 52,
  receiveTimeStampNSec: 56,
  size: 96,
} as const;

const PRIVATE_MODE = 0x1;
const MAX_AGE: Seconds = 5;
const DEFAULT_LIMIT: Seconds = 4 * 3600;

type ShmRecord = Required<Pick<Reading, "time" | "stamp" | "leap" | "precision">>;

function timeIn(view: DataView, side: "clock" | "receive"): Timestamp | undefined {
  const seconds = Number(view.getBigInt64(ShmTime[`${side}TimeStampSec`], true));
  const micro = view.getUint32(ShmTime[`${side}TimeStampUSec`], true);
  const nano = view.getUint32(ShmTime[`${side}TimeStampNSec`], true);
  if (seconds < 0 || seconds >= 2 ** 33 || micro >= 1e6) return undefined;
  // An old writer leaves the nanoseconds alone.
  return fromUnix(seconds, Math.floor(nano / 1000) === micro ? nano : micro * 1000);
}

/** Takes the record out of a segment. `clash` means that it was being written meanwhile. */
export function takeRecord(words: Int32Array): ShmRecord | Trouble | "empty" | "clash" {
  const load = (offset: number) => Atomics.load(words, offset / 4);
  if (!load(ShmTime.valid)) return "empty";
  const count = load(ShmTime.count);
  // Atomic loads stay in order, which plain ones on arm64 need not.
  const view = new DataView(words.map((_, index) => load(4 * index)).buffer);
  const changed = load(ShmTime.count) !== count;
  Atomics.store(words, ShmTime.valid / 4, 0);
  const mode = view.getInt32(ShmTime.mode, true);
  if (mode === 1 && changed) return "clash";
  const [time, stamp] = [timeIn(view, "clock"), timeIn(view, "receive")];
  const leap = view.getUint32(ShmTime.leap, true);
  if (time === undefined || stamp === undefined || leap > 3 || (mode !== 0 && mode !== 1)) {
    return { trouble: "bad_format", detail: "the segment holds no valid record" };
  }
  const precision = Math.max(-30, Math.min(view.getInt32(ShmTime.precision, true), 0));
  return { time, stamp, leap, precision };
}

/** gpsd may claim a microsecond for both kinds, but writes timecodes to even units and pulses to odd. */
function kindOf({ time, precision }: ShmRecord, unit: number): "timecode" | "pulse" | undefined {
  // A writer that claims no better precision stamps timecodes, not pulses.
  if (precision >= TIMECODE_PRECISION) return "timecode";
  // They name the second exactly. A writer that reads a clock once a second may come close to it.
  if (isOnSecond(time, 1e-9)) return unit % 2 === 0 ? "timecode" : "pulse";
}

function objectionTo(record: ShmRecord, clock: ClockContext): Trouble | undefined {
  const { time2, flag1 } = clock.fudge;
  if (record.leap === Leap.unknown) {
    return { trouble: "bad_signal", detail: "the writer is not synchronised" };
  }
  const age = difference(clock.now(), record.stamp);
  if (age < -1 || age > MAX_AGE) return { trouble: "bad_time", detail: "the record is stale" };
  const limit = time2 >= 1 && time2 <= DAY ? time2 : DEFAULT_LIMIT;
  if (flag1 || Math.abs(difference(record.time, clock.steered(record.stamp))) <= limit) return;
  const detail = `its time is more than ${limit} s from ours, and is ignored: "flag1 1" allows it`;
  clock.warn(detail);
  return { trouble: "bad_time", detail };
}

export const driver: Driver = {
  description: "SHM/Shared memory interface",
  referenceId: "SHM",
  precision: -1,
  clockSource: ClockSource.uhfRadio,
  start(clock) {
    const { unit, fudge } = clock;
    const mode = unit < 2 || fudge.mode & PRIVATE_MODE ? 0o600 : 0o666;
    const segment = clock.openSegment(SHM_KEY + unit, ShmTime.size, mode);
    const newTally = () => ({ ticks: 0, good: 0, empty: 0, bad: 0, clash: 0 });
    let tally = newTally();
    const delay = new TimecodeDelay(clock, "time1");

    function read(): keyof typeof tally {
      const record = takeRecord(segment.words);
      if (record === "empty" && segment.removed()) {
        throw new SystemError("ENOENT", "removed", `shared memory segment ${unit}`);
      }
      if (typeof record === "string") return record;
      if ("trouble" in record) {
        clock.report(record);
        return "bad";
      }
      const fudged = { ...record, time: add(record.time, fudge.time1) };
      const trouble = objectionTo(fudged, clock);
      clock.timecode = isoTime(record.time);
      if (trouble) clock.report(trouble);
      else if (kindOf(record, unit) === "timecode") delay.use(fudged);
      else {
        if (kindOf(record, unit) === "pulse") {
          clock.offerPulse(add(record.stamp, -pulseCorrection(clock)));
        }
        clock.measured(fudged);
      }
      return trouble ? "bad" : "good";
    }

    return {
      tick() {
        tally.ticks++;
        tally[read()]++;
      },
      poll() {
        const counts = Object.values(tally).map((count) => String(count).padStart(3));
        if (fudge.flag4) clock.clockstats(counts.join(" "));
        tally = newTally();
      },
    };
  },
};
