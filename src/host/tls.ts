/**
 * TLS 1.3, as NTS needs it. A conversation is a generator: unlike a promise's, each of its steps
 * runs inside the host's event loop, where it can be timed and put off.
 */

import type { Endpoint } from "../base/address.ts";
import type { Seconds, UnixSeconds } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Validity } from "../base/validity.ts";

export interface Tls {
  /**
   * Both throw a `TlsError` that names the file or the option at fault.
   * @param ca A PEM file or a hashed directory; the system's authorities if undefined.
   */
  clientContext(options: TlsOptions, ca: string | undefined, verify: boolean): TlsContext;
  /** Both files are PEM. */
  serverContext(options: TlsOptions, certificate: string, key: string): TlsContext;
  connect<Result>(server: Endpoint, conversation: Conversation<Result>): Timer;
  /** @param share Of the thread's time, for all of the server's ports and connections. */
  server(share: number): TlsServer;
}

export interface TlsOptions {
  /** The one application protocol (ALPN) that is spoken. */
  readonly protocol: string;
  /** OpenSSL's lists; its defaults if undefined. */
  readonly cipherSuites?: string;
  readonly groups?: string;
  readonly preferServerCiphers?: boolean;
}

/** What connections of one kind share: the certificate shown, or the authorities trusted. */
export interface TlsContext {
  /** Of a server's own certificate. */
  readonly validity: Validity;
  /** Connections that were made from it go on. */
  close(): void;
}

export interface TlsServer {
  /** Throws a `SystemError` if the port cannot be had. `failed` is told of a failed `accept`. */
  listen(
    local: Endpoint,
    accepted: (connection: IncomingConnection) => void,
    failed: (error: unknown) => void,
  ): Timer;
}

/** One of its two methods must be called. */
export interface IncomingConnection {
  readonly from: Endpoint;
  refuse(): void;
  converse<Result>(conversation: Conversation<Result>): Timer;
}

/** What it yields is the host's own affair. Its `finally` blocks run however it ends. */
export type Steps<Result> = Generator<unknown, Result, void>;

export type Ending<Result> = { readonly result: Result } | { readonly error: unknown };

export interface Conversation<Result> {
  /** Bytes that the peer may send in all, the handshake included. */
  readonly maxBytes: number;
  /**
   * For all of it. A server's steps then have `ETIMEDOUT` thrown into them, and may still do what
   * needs no wait.
   */
  readonly timeout: Seconds;
  /** What this throws ends the conversation, like any other failure. */
  context(): TlsContext;
  steps(stream: TlsStream): Steps<Result>;
  /** Not called before the call that starts the conversation returns, nor after a `cancel`. */
  ended(ending: Ending<Result>): void;
}

/** Its methods throw a `TlsError` or a `SystemError`. */
export interface TlsStream {
  /** The application protocol that was agreed on, if any. */
  readonly protocol: string | undefined;
  accept(): Steps<void>;
  /**
   * Throws a `CertificateError` unless the server proves to be `name`, if the context verifies.
   * @param now When its chain must be valid; if undefined, the caller judges the dates returned.
   */
  connect(name: string, now?: UnixSeconds): Steps<Validity>;
  /** At least one byte. */
  read(): Steps<Uint8Array>;
  /** The bytes leave with the next `read` or `finish`, at the latest. */
  write(bytes: Uint8Array): void;
  /** Sends what was written, and `close_notify`, without waiting for the peer's. */
  finish(): Steps<void>;
  /** RFC 8446 section 7.5. */
  exportKey(label: string, context: Uint8Array<ArrayBuffer>, length: number): Uint8Array;
}

export class TlsError extends Error {}

export type CertificateFault = "dates" | "name" | "trust";

export class CertificateError extends TlsError {
  constructor(reason: string, readonly fault: CertificateFault, readonly validity: Validity) {
    super(reason);
  }
}
