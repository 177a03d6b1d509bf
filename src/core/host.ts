/**
 * All that the daemon needs of the world. `src/os` implements it on Linux and `tests/sim` in
 * simulated time. Methods that fail throw a `SystemError`.
 */

import type { Endpoint, Family, IpAddress } from "./address.ts";
import type { Responder } from "./responder.ts";
import type { Seconds, Timestamp } from "./time.ts";

export interface Host {
  /** The system clock. Sockets and devices stamp with it, whichever clock the daemon steers. */
  readonly clock: Clock;
  readonly files: Files;
  readonly hostname: string;
  /** Never steps, but follows the system clock's frequency, and stops while suspended. */
  monotonic(): Seconds;
  /** How long the machine has been suspended in all. */
  asleep(): Seconds;
  /** Calls `action` soon after the system clock is stepped, by anyone, or the machine resumes. */
  onClockSet(action: () => void): Timer;
  after(delay: Seconds, action: () => void): Timer;
  /** Unpredictable bytes. */
  random(length: number): Uint8Array;
  /** Looks a name up without blocking. `done` is never called before this returns. */
  resolve(name: string, family: Family | undefined, done: (result: Resolution) => void): void;
  interfaces(): NetworkInterface[];
  /** Binds a serving socket. `responder` answers requests; the rest goes to `receive`. */
  listen(local: Endpoint, responder: Responder, receive: (datagram: Datagram) => void): Listener;
  /** Opens a socket on a random port, which hears `remote` alone. */
  connect(remote: Endpoint, receive: (datagram: Datagram) => void, from?: IpAddress): Connection;
}

export interface Timer {
  cancel(): void;
}

export type Resolution = { readonly addresses: IpAddress[] } | { readonly error: string };

export interface NetworkInterface {
  readonly name: string;
  readonly index: number;
  readonly address: IpAddress;
  readonly mask: IpAddress;
  readonly broadcast?: IpAddress;
  readonly multicast: boolean;
}

export interface Datagram {
  readonly bytes: Uint8Array;
  readonly from: Endpoint;
  /** Where it was sent, which may be a broadcast or multicast address. */
  readonly to: Endpoint;
  /** Our own address on that link: the source of a reply. */
  readonly local: IpAddress;
  /** A host gives system time; the daemon passes it on in the time of the clock it steers. */
  readonly arrival: Timestamp;
  /** Restriction flags of the sender; `limited` and `kod` only where this packet is over. */
  readonly flags: number;
}

export interface SendOptions {
  readonly from?: IpAddress;
  /** Time to live of a multicast packet. */
  readonly ttl?: number;
  /** Told the kernel's transmit time, in system time, if the kernel gives one. */
  readonly departed?: (time: Timestamp) => void;
}

export interface SocketCounts {
  received: number;
  sent: number;
  failed: number;
}

export interface Listener {
  readonly local: Endpoint;
  readonly counts: SocketCounts;
  /** When it was opened, on the monotonic clock. */
  readonly since: Seconds;
  send(bytes: Uint8Array, to: Endpoint, options?: SendOptions): void;
  join(group: IpAddress, interfaceIndex: number): void;
  setDscp(dscp: number): void;
  close(): void;
}

export interface Connection {
  readonly local: Endpoint;
  /** `departed` is told the kernel's transmit time before any reply is delivered, or never. */
  send(bytes: Uint8Array, departed?: (time: Timestamp) => void): void;
  setDscp(dscp: number): void;
  close(): void;
}

/** What a clock tells other programs of itself. */
export interface ClockStatus {
  readonly synchronised: boolean;
  readonly maxError: Seconds;
  readonly estimatedError: Seconds;
  /** A second to insert (1) or delete (-1) at the end of this UTC day. */
  readonly leap: -1 | 0 | 1;
  /** TAI - UTC, where known. */
  readonly taiOffset?: Seconds;
}

export interface Clock {
  /** Whether this process may change the clock. */
  readonly adjustable: boolean;
  /** The least time between two different readings. */
  readonly precision: Seconds;
  /** The largest size of a frequency correction. */
  readonly maxFrequency: number;
  now(): Timestamp;
  /** Moves the clock forward by `offset`. */
  step(offset: Seconds): void;
  /** Moves it by `offset` at 500 ppm, going on after this process has ended. */
  slewOnce(offset: Seconds): void;
  /** The correction in force: 1e-6 runs the clock 1 ppm faster than its oscillator. */
  frequency(): number;
  setFrequency(correction: number): void;
  /** Gives an offset to the kernel's own PLL, until the next `setFrequency`. Returns the new frequency. */
  lockPhase?(offset: Seconds, poll: number): number;
  setStatus(status: ClockStatus): void;
}

export interface FileInfo {
  readonly kind: "file" | "directory" | "other";
  readonly size: number;
  /** Unix seconds. */
  readonly modified: number;
  readonly mode: number;
  readonly links: number;
  readonly inode: bigint;
}

export interface AppendFile {
  /** Appends all of `text` or, on a full disk, none of it. */
  write(text: string): void;
  close(): void;
}

export interface Files {
  /** The whole file; refuses one of more than `limit` bytes. */
  read(path: string, limit: number): Uint8Array;
  /** Replaces a file so that a crash leaves the old one or the new one: write, fsync, rename. */
  replace(path: string, content: Uint8Array | string, mode?: number): void;
  /** Writes a file that must not exist yet. */
  create(path: string, content: Uint8Array | string, mode?: number): void;
  append(path: string): AppendFile;
  /** Undefined if there is no such file. Follows links. */
  stat(path: string): FileInfo | undefined;
  /** Sorted names, without `.` and `..`. */
  list(directory: string): string[];
  remove(path: string): void;
  rename(from: string, to: string): void;
  link(existing: string, path: string): void;
  symlink(target: string, path: string): void;
}
