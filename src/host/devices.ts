/**
 * What reference clocks need of the machine.
 * Stamps are of the system clock. Failures are `SystemError`s.
 */

import type { Endpoint } from "../base/address.ts";
import type { Timestamp } from "../base/time.ts";

export const BAUD_RATES = [
  50,
  75,
  300,
  600,
  1200,
  2400,
  4800,
  9600,
  19200,
  38400,
  57600,
  115200,
  230400,
  460800,
  921600,
] as const;

export type BaudRate = typeof BAUD_RATES[number];

/** Data bits, parity (none, even or odd), and stop bits. Parity is not checked. */
export type Framing = `${7 | 8}${"N" | "E" | "O"}${1 | 2}`;

export interface LineOptions {
  /** By default 8N1. */
  readonly framing?: Framing;
  /** Reads a break as a zero byte. */
  readonly breaks?: boolean;
}

export interface Devices {
  /** Opens a port for this process alone, raw. Input that was waiting is discarded. */
  serial(path: string, baud: BaudRate, reader: Reader, line?: LineOptions): SerialPort;
  /** Starts to connect, and sends `greeting` once it has. A refusal goes to the reader. */
  tcp(remote: Endpoint, greeting: string, reader: Reader): Closable;
  /** Makes a datagram socket at a path. The reader is given one datagram at a time. */
  socket(path: string, reader: Reader): Closable;
  ptpClock(path: string): PtpClock;
  /** Opens a PPS device, or the carrier-detect line of a serial port. */
  pulses(path: string, edge: Edge): PulseSource;
  /** Attaches a System V segment, which is created with `mode` if there is none. */
  sharedMemory(key: number, size: number, mode: number): Segment;
  /** Where a path's links lead, even if that is no file. Undefined if nothing has that name. */
  follow(path: string): string | undefined;
}

export interface Closable {
  close(): void;
}

/** Is never called before the call that opens the device has returned. */
export interface Reader {
  /** `bytes` are valid during the call only; the last of them came just before `stamp`. */
  data(bytes: Uint8Array, stamp: Timestamp): void;
  /** The device has gone, and is to be closed. */
  lost(error: Error): void;
}

export interface SerialPort extends Closable {
  write(text: string): void;
  /** Does nothing on a port that has no modem lines. */
  setLine(line: "rts" | "dtr", raised: boolean): void;
  /** The pulses on its carrier-detect line. */
  pulses(edge: Edge): PulseSource;
}

export type Edge = "assert" | "clear";

/** RFC 2783. */
export interface PulseSource extends Closable {
  /** The stamp of the newest edge, if one has come since the last call. Throws if unplugged. */
  fetch(): Timestamp | undefined;
  /** Feeds the edges to the kernel's own discipline, `hardpps`, until closed. */
  bindKernel(): void;
}

/** A clock read `time` between two stamps. */
export interface ClockComparison {
  readonly before: Timestamp;
  readonly time: Timestamp;
  readonly after: Timestamp;
}

export interface PtpClock extends Closable {
  /** The best way that the device has: stamps by the hardware, around its register, or around the call. */
  readonly method: "precise" | "extended" | "basic";
  /** None if the device is busy. Throws if it has gone. */
  compare(): ClockComparison[];
}

export interface Segment extends Closable {
  readonly words: Int32Array;
  /** Whether its key now leads to another segment, or to none. */
  removed(): boolean;
}
