/** What the query programs need of the machine. `linux/` and `portable/` each implement it. */

import type { Endpoint, Family, IpAddress } from "../base/address.ts";
import type { SystemError } from "../base/errors.ts";
import type { Level } from "../base/log.ts";
import type { Seconds, Timestamp } from "../base/time.ts";
import type { Datagram, Files, Host, Resolution } from "./host.ts";

export interface Machine {
  readonly files: Files;
  now(): Timestamp;
  monotonic(): Seconds;
  resolve(name: string, family?: Family): Promise<Resolution>;
  /** The name that an address claims to have. It is text from outside, and is not verified. */
  nameOf(address: IpAddress): Promise<string | undefined>;
  connect(remote: Endpoint): QuerySocket;
  environmentVariable(name: string): string | undefined;
  readonly input: TerminalInput;
  /** Shows a long text, a page at a time if the system can. */
  page(text: string): void;
  openSyslog(program: string): (level: Level, line: string) => void;
  openHost(): Promise<ProgramHost>;
}

/** A `Host` that a program runs until it has done, with sockets that no responder answers on. */
export interface ProgramHost extends Host {
  bind(local: Endpoint, receive: (datagram: Datagram) => void): DatagramSocket;
  /** Timers and sockets may wait for this call. It ends at `stop`, or with what a handler throws. */
  run(): Promise<void>;
  stop(): void;
}

export interface DatagramSocket {
  readonly local: Endpoint;
  /** A refusal is thrown or, by a host that learns of it only later, given to `failed`. */
  send(
    bytes: Uint8Array,
    to: Endpoint,
    options?: { departed?(time: Timestamp): void; failed?(error: SystemError): void },
  ): void;
  join(group: IpAddress, interfaceIndex: number): void;
}

/** For asking one daemon. `send` and `receive` throw a `SystemError` when the network refuses. */
export interface QuerySocket {
  send(bytes: Uint8Array): void;
  /** Waits for at most `patience`. */
  receive(patience: Seconds): Uint8Array | undefined | Promise<Uint8Array | undefined>;
  close(): void;
}

/** Undefined at the end of the input. */
export type LineReader = (prompt: string) => string | undefined;

/** How a line is read from a person. */
export interface TerminalInput {
  /** With editing and history, if the system has them. */
  lineEditor?(): LineReader | undefined;
  readonly readUnseen: LineReader;
}

export interface Terminal {
  /** Whether a person types the input. */
  readonly attended: boolean;
  write(text: string): void;
  writeError(text: string): void;
  /** Undefined at the end of the input. */
  readLine(prompt: string): string | undefined;
  /** Without echo. */
  readSecret(prompt: string): string | undefined;
  /** Makes Ctrl-C call `handler` and not end the program, until the result is called. */
  onInterrupt(handler: () => void): () => void;
}
