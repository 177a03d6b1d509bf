/**
 * All that the daemon needs of the machine. `linux/` implements it, and `tests/sim` does in
 * simulated time. Methods that fail throw a `SystemError`.
 */

import type { Endpoint, Family, IpAddress } from "../base/address.ts";
import type { Fatal } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import type { Seconds, Timestamp } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Responder } from "../wasm/responder.ts";
import type { Devices, Reader } from "./devices.ts";
import type { Tls } from "./tls.ts";

export interface Host {
  /** The system clock. Sockets and devices stamp with it, whichever clock the daemon steers. */
  readonly clock: Clock;
  readonly files: Files;
  readonly hostname: string;
  readonly pid: number;
  readonly platform: Platform;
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
  /** Calls `action` soon after a link or an address may have come up. */
  onNetworkChange?(action: () => void): Timer;
  /** Binds a serving socket. `responder` answers requests; the rest goes to `receive`. */
  listen(local: Endpoint, responder: Responder, receive: (datagram: Datagram) => void): Listener;
  /** Opens a socket that hears `remote` alone. Its port is a random one, unless `port` is given. */
  connect(
    remote: Endpoint,
    receive: (datagram: Datagram) => void,
    from?: IpAddress,
    port?: number,
  ): Connection;
  listenTcp(local: Endpoint): TcpListener;
  /** Connects to a Unix stream socket, without waiting. */
  connectLocal?(path: string, reader: Reader): LocalStream;
  /** These two are loaded when first asked for. They reject if the host has no such thing. */
  loadDevices(): Promise<Devices>;
  loadTls(): Promise<Tls>;
  /** Has more threads answer requests on the sockets that `listen` opens from now on. */
  startWorkers?(options: ServingOptions): Promise<void>;
}

export interface Platform {
  /** Such as `x86_64`. */
  readonly processor: string;
  /** Such as `Linux/6.1.0`. */
  readonly system: string;
}

export interface ServingOptions {
  /** The calling thread included. */
  readonly threads: number;
  /** Each thread has a copy, which repeats every change to this one. */
  readonly responder: Responder;
  readonly log: Log;
  /** Is given, on the calling thread, what a copy hands up. */
  receive(datagram: Datagram): void;
  fail(error: Fatal): void;
}

export interface LocalStream {
  /** Throws unless all of it is taken at once. */
  send(bytes: Uint8Array): void;
  close(): void;
}

export interface TcpListener {
  accept(): Promise<TcpConnection>;
  close(): void;
}

export interface TcpConnection {
  readonly from: IpAddress;
  /** Null at the end. */
  read(into: Uint8Array): Promise<number | null>;
  /** May take only a part. */
  write(bytes: Uint8Array): Promise<number>;
  closeWrite(): Promise<void>;
  /** May be called more than once. */
  close(): void;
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
  /** Sends what `finish` returns, which is called last of all, so that a transmit time is fresh. */
  sendStamped?(finish: () => Uint8Array, to: Endpoint, options?: SendOptions): void;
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

/** Of `struct timex`, in its units. */
export type KernelState = Readonly<
  Record<
    | "offset"
    | "freq"
    | "maxerror"
    | "esterror"
    | "status"
    | "constant"
    | "precision"
    | "tolerance"
    | "ppsfreq"
    | "jitter"
    | "shift"
    | "stabil"
    | "jitcnt"
    | "calcnt"
    | "errcnt"
    | "stbcnt",
    number
  >
>;

/** The part of its phase offset that the kernel slews out in each second. */
export const PHASE_SHARE = 1 / 4;

/** The kernel's phase offset, which it slews out by itself while the frequency is held. */
export interface PhaseControl {
  /** Replaces the offset. The share of this second has been taken already, and runs on. */
  set(offset: Seconds): void;
  /** Empties the offset, and switches the kernel's loop off. */
  release(): void;
  /** A monotonic time that no correction touches. */
  oscillator(): Seconds;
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
  /** The part of `frequency` that is in the length of the kernel's tick. */
  tickFrequency?(): number;
  /** Absent from a clock that ends with the process. */
  readonly phase?: PhaseControl;
  /** Has the kernel work out anew when its leap second is due, which any step makes it forget. */
  rearmLeap?(): void;
  /** Gives an offset to the kernel's own PLL, until the next `setFrequency`. Returns the new frequency. */
  lockPhase?(offset: Seconds, poll: number): number;
  setStatus(status: ClockStatus): void;
  /** Whether the kernel is to follow the pulses that are bound to it, from the next `setStatus`. */
  followPulses?(on: boolean): void;
  /** Undefined if the kernel will not tell. */
  kernelState?(): KernelState | undefined;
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
