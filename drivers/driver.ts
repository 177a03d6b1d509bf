/** What a driver is, and what the daemon does for it. */

import type { Seconds, Timestamp, UnixSeconds } from "../src/base/time.ts";
import type {
  BaudRate,
  Closable,
  Devices,
  LineOptions,
  Reader,
  Segment,
  SerialPort,
} from "../src/host/devices.ts";
import type { ClockRole } from "../src/sync/source.ts";

/** What `fudge`, `device` and `refclock` set. What each means is up to the driver. */
export interface Fudge {
  time1: Seconds;
  /** Whether `time1` has been set, in place of the driver's default. */
  time1Given?: boolean;
  time2: Seconds;
  mode: number;
  subtype?: number;
  /** The clock keeps TAI. */
  tai?: boolean;
  flag1: boolean;
  flag2: boolean;
  flag3: boolean;
  flag4: boolean;
  stratum?: number;
  referenceId?: string;
  /** The least jitter that the clock is credited with. */
  minJitter: Seconds;
  path?: string;
  ppsPath?: string;
  baud?: BaudRate;
}

/** The codes of the system status word (RFC 9327 section 3.1), as ntpd uses them. */
export const ClockSource = {
  pps: 1,
  lfRadio: 2,
  hfRadio: 3,
  uhfRadio: 4,
  local: 5,
  other: 7,
  telephone: 9,
} as const;

export interface Driver {
  readonly description: string;
  readonly referenceId: string;
  /** Log2 seconds. */
  readonly precision: number;
  /** How well its readings agree, where an unknown delay makes `precision` much coarser. */
  readonly repeatability?: Seconds;
  readonly clockSource: number;
  readonly stratum?: number;
  /** By default `time`. */
  role?(unit: number, fudge: Fudge): ClockRole;
  /** The default `minpoll` and `maxpoll`, if not 6. */
  readonly polls?: readonly [number, number];
  /** The shortest poll in which the device can give a reading. */
  readonly leastPoll?: number;
  /** It is asked for the time only when needed, so that silence is no fault. */
  readonly onDemand?: boolean;
  /** What `enable calibrate` adjusts for readings that are not of pulses, if not `time1`. */
  readonly calibrates?: "time2";
  /** The default of `time1`, if not 0. */
  readonly time1?: Seconds;
  /** What is otherwise for the subtype that is chosen. */
  variant?(fudge: Fudge): Partial<Driver>;
  /** Opens the devices, or throws. After any loss of a device it is called afresh. */
  start(clock: ClockContext): Receiver;
}

export interface Receiver {
  /** Once a second. */
  tick?(): void;
  /** At each poll, before its readings are filtered. */
  poll?(): void;
  /** The clock has been stepped, so that stamps which were kept are void. */
  jumped?(): void;
  /** More variables for `ntpq -c cv`, as they go on the wire. */
  variables?(): Record<string, string>;
}

/** At `stamp` on the system clock, the reference said `time`, with any fudge added. */
export interface Reading {
  readonly time: Timestamp;
  readonly stamp: Timestamp;
  /** A `Leap` warning. */
  readonly leap?: number;
  /** In place of the driver's. Of a poll's readings, only the most precise are used. */
  readonly precision?: number;
  readonly referenceId?: string;
  /** The stamp is of a pulse that the clock has numbered itself. */
  readonly pulsed?: boolean;
  /** In place of the driver's, if only the input tells. */
  readonly role?: ClockRole;
  /** It is of a timecode whose delay nobody has measured, so up to a second behind. */
  readonly late?: boolean;
  /** What has been added to `time` in place of a fudge. */
  readonly measuredDelay?: Seconds;
}

/** Why something that came gave no reading. */
export interface Trouble {
  readonly trouble: "no_reply" | "bad_format" | "bad_signal" | "bad_date" | "bad_time";
  readonly detail: string;
}

/** What is opened or set through it ends when a device is lost or the clock is removed. */
export interface ClockContext {
  readonly unit: number;
  /** Changes at run time. A change of `mode`, `subtype`, `baud` or a path starts the driver afresh. */
  readonly fudge: Fudge;
  /** No true date is earlier. */
  readonly baseDate: UnixSeconds;
  /** TAI less UTC, if a table of leap seconds tells it. */
  readonly taiOffset: Seconds | undefined;
  readonly phones: readonly string[];
  /** Whether the daemon follows this clock or none, or has been told to prefer it. */
  readonly needed: boolean;
  /** Whether the daemon follows this clock, so that its own time is no check on it. */
  readonly followed: boolean;
  /** Whether the clock is only watched. */
  readonly noselect: boolean;
  /** Whether the kernel's PPS discipline is asked for, and may be used. */
  readonly wantsKernelPps: boolean;

  readonly devices: Pick<Devices, "pulses" | "ptpClock" | "follow">;
  openSerial(path: string, baud: BaudRate, data: Reader["data"], line?: LineOptions): SerialPort;
  openSocket(path: string, data: Reader["data"]): void;
  openTcp(host: string, port: number, greeting: string, data: Reader["data"]): void;
  openSegment(key: number, size: number, mode: number): Segment;
  /** Takes on something to close. Closing it earlier is allowed. */
  own<Resource extends Closable>(resource: Resource): Resource;
  after(delay: Seconds, action: () => void): Closable;

  /** A stamp of the system clock. */
  now(): Timestamp;
  monotonic(): Seconds;
  /** What the clock that the daemon steers read at a stamp. */
  steered(stamp: Timestamp): Timestamp;
  /** Whether another clock is configured, which may offer pulses. */
  readonly pulsesExpected: boolean;
  /** When the latest second began on the system clock, by the pulses that clocks have offered. */
  readonly secondStart: Timestamp | undefined;
  /** Lets the other clocks measure their timecodes from a second that began at `stamp`. */
  offerPulse(stamp: Timestamp): void;
  /** Offers a pulse, and gives the second that it marks, if other sources leave no doubt of it. */
  numberPulse(stamp: Timestamp): Timestamp | undefined;

  measured(reading: Reading): void;
  /** Hands over the readings so far, without waiting for the poll. */
  deliver(): void;
  report(trouble: Trouble): void;
  /** The last timecode, for `ntpq -c cv`. */
  timecode: string;
  /** Whether pulses are bound to the kernel's PPS discipline. */
  kernelPps: boolean;
  clockstats(text: string): void;
  /** Logs a message, unless it has been logged before. */
  warn(message: string): void;
}
