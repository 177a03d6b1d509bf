/** gpsd's JSON protocol (type 46). Unit 128 + u gives the pulses alone of the receiver of unit u. */

import { splitHostPort } from "../src/base/address.ts";
import { add, difference, fromUnix, type Seconds, type Timestamp } from "../src/base/time.ts";
import { erasIn, isoTime } from "./calendar.ts";
import { type ClockContext, ClockSource, type Driver, type Receiver } from "./driver.ts";
import { LineSplitter } from "./lines.ts";
import { usePulse } from "./pps.ts";
import { PULSE_PRECISION, pulseCorrection } from "./pulse_input.ts";
import { PULSE_LIFE, TimecodeDelay } from "./timecode_delay.ts";

export type Report =
  | { readonly kind: "VERSION"; readonly sendsToff: boolean }
  | { readonly kind: "TPV"; readonly device: string; readonly fixTime?: Timestamp }
  | {
    readonly kind: "TOFF" | "PPS";
    readonly device: string;
    readonly time: Timestamp;
    readonly stamp: Timestamp;
  };

const GPSD_PORT = 2947;
const WATCH = '?WATCH={"enable":true,"json":true,"pps":true};\r\n';
const PULSE_UNITS = 128;
/** By `mode`: 0 is serial time alone. */
const [STRICT, AUTOMATIC] = [1, 2];
/** In automatic mode: how long pulses must be gone to be given up, and back to be used again. */
const [PULSES_GONE, PULSES_BACK]: Seconds[] = [120, 40];
/** For how long a report of a fix, or of a pulse, says that there is one. */
const FRESH: Seconds = 3;

function timeIn(object: Record<string, unknown>, side: string): Timestamp | undefined {
  const within = (value: unknown, limit: number): value is number =>
    typeof value === "number" && Number.isInteger(value) && value >= 0 && value < limit;
  const [seconds, nanoseconds] = [object[`${side}_sec`], object[`${side}_nsec`]];
  return within(seconds, 2 ** 33) && within(nanoseconds, 1e9)
    ? fromUnix(seconds, nanoseconds)
    : undefined;
}

/** Undefined for a report that says nothing of the time. */
export function decodeReport(line: string): Report | "malformed" | undefined {
  let object: Record<string, unknown>;
  try {
    object = { ...JSON.parse(line) };
  } catch {
    return "malformed";
  }
  const { class: kind, device } = object;
  const number = (name: string) => typeof object[name] === "number" ? object[name] : NaN;
  if (kind === "VERSION") {
    return { kind, sendsToff: !(number("proto_major") <= 3 && number("proto_minor") < 10) };
  }
  if (kind !== "TPV" && kind !== "TOFF" && kind !== "PPS") return undefined;
  if (typeof device !== "string") return "malformed";
  if (kind === "TPV") {
    const time = typeof object.time === "string" ? Date.parse(object.time) : NaN;
    const fixed = number("mode") >= 2 && time >= 0;
    return { kind, device, fixTime: fixed ? fromUnix(time / 1000) : undefined };
  }
  const [time, stamp] = [timeIn(object, "real"), timeIn(object, "clock")];
  return time === undefined || stamp === undefined ? "malformed" : { kind, device, time, stamp };
}

/** In the order of the clockstats line. */
function newTally() {
  return { known: 0, bad: 0, noFix: 0, serial: 0, serialUsed: 0, pulses: 0, pulsesUsed: 0 };
}

class GpsdReceiver implements Receiver {
  readonly #device: string;
  readonly #delay: TimecodeDelay;
  #tally = newTally();
  #sendsToff = true;
  #fixAt = -Infinity;
  /** When the last pulse came, and since when they have been coming. */
  #pulseAt: Seconds;
  #pulsesSince: Seconds;
  #usesPulses: boolean;
  /** On the system clock, by the last pulse. */
  #secondStart?: Timestamp;

  constructor(private readonly clock: ClockContext) {
    // As gpsd's own clients have it, `host:port:/dev/ttyS0` names another server.
    const { path = `/dev/gps${clock.unit % PULSE_UNITS}`, mode } = clock.fudge;
    const [, remote, device = path] = /^([^/]+):(\/[^/].*)$/.exec(path) ?? [];
    const { host = "127.0.0.1", port = GPSD_PORT } = (remote && splitHostPort(remote)) || {};
    this.#device = device;
    this.#delay = new TimecodeDelay(clock, "time2");
    this.#pulseAt = this.#pulsesSince = clock.monotonic();
    this.#usesPulses = (mode & 3) === STRICT || (mode & 3) === AUTOMATIC;
    const splitter = new LineSplitter({ limit: 16384 });
    clock.openTcp(host, port, WATCH, (bytes, stamp) => {
      for (const line of splitter.push(bytes)) this.#hear(decodeReport(line), stamp);
    });
  }

  poll(): void {
    if (this.clock.fudge.flag4) this.clock.clockstats(Object.values(this.#tally).join(" "));
    this.#tally = newTally();
  }

  #hear(report: Report | "malformed" | undefined, arrival: Timestamp): void {
    const { clock } = this;
    if (!report) return;
    if (report === "malformed") {
      this.#tally.bad++;
      return clock.report({ trouble: "bad_format", detail: "gpsd sent a malformed report" });
    }
    this.#tally.known++;
    if (report.kind === "VERSION") return void (this.#sendsToff = report.sendsToff);
    if (!this.#isOurs(report.device)) return;
    if (report.kind === "TPV") return this.#hearFix(report.fixTime, arrival);
    if (report.kind === "TOFF") this.#hearSerial(report.time, report.stamp);
    else this.#hearPulse(report.time, report.stamp);
  }

  #isOurs(device: string): boolean {
    const { clock } = this;
    if (device === this.#device) return true;
    const ours = clock.devices.follow(this.#device);
    if (ours === undefined) clock.warn(`there is no ${this.#device}: is "path ${device}" meant?`);
    return ours !== undefined && ours === clock.devices.follow(device);
  }

  #hearFix(time: Timestamp | undefined, arrival: Timestamp): void {
    const { clock } = this;
    this.#fixAt = time === undefined ? -Infinity : clock.monotonic();
    if (time === undefined) {
      this.#tally.noFix++;
      clock.report({ trouble: "bad_signal", detail: "the receiver has no fix" });
    } else if (!this.#sendsToff) this.#hearSerial(time, arrival);
  }

  #hearSerial(time: Timestamp, stamp: Timestamp): void {
    const { clock } = this;
    const { mode, time1, time2 } = clock.fudge;
    const now = clock.monotonic();
    this.#tally.serial++;
    if ((mode & 3) === AUTOMATIC && now - this.#pulseAt > PULSES_GONE) this.#usesPulses = false;
    if (clock.unit >= PULSE_UNITS || now - this.#fixAt > FRESH) return;
    const start = this.#secondStart;
    const pulsing = start !== undefined && Math.abs(difference(stamp, start)) < PULSE_LIFE;
    if (this.#usesPulses) {
      if (pulsing) this.#delay.measure(time, stamp, start);
      return;
    }
    this.#tally.serialUsed++;
    clock.timecode = isoTime(time);
    this.#delay.use({ time: add(time, erasIn(time1) + time2), stamp });
  }

  #hearPulse(time: Timestamp, stamp: Timestamp): void {
    const { clock } = this;
    const { mode, time1, time2, flag2 } = clock.fudge;
    const now = clock.monotonic();
    this.#tally.pulses++;
    if (now - this.#fixAt > FRESH) return;
    if (clock.unit >= PULSE_UNITS) {
      if (usePulse(clock, stamp) !== undefined) this.#tally.pulsesUsed++;
      return;
    }
    if (flag2) return;
    if (now - this.#pulseAt > FRESH) this.#pulsesSince = now;
    this.#pulseAt = now;
    this.#secondStart = add(stamp, -pulseCorrection(clock));
    if ((mode & 3) === AUTOMATIC && now - this.#pulsesSince > PULSES_BACK) this.#usesPulses = true;
    if (!this.#usesPulses) return;
    // gpsd takes each pulse for the second after its last timecode, however late that came.
    if (time2 === 0 && this.#delay.measured?.certain === false) return this.#delay.reportDoubt();
    this.#tally.pulsesUsed++;
    clock.timecode = isoTime(time);
    clock.measured({ time: add(time, time1), stamp, precision: PULSE_PRECISION });
  }
}

export const driver: Driver = {
  description: "GPSD JSON client clock",
  referenceId: "GPSD",
  precision: -9,
  clockSource: ClockSource.uhfRadio,
  role: (unit, { flag1 }) => unit >= PULSE_UNITS && flag1 ? "pps" : "time",
  calibrates: "time2",
  start: (clock) => new GpsdReceiver(clock),
};
