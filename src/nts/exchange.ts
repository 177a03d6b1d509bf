/** A key exchange as its client sees it, whatever carries it. */

import { canonicalAddress, type Endpoint, type Family, type IpAddress } from "../base/address.ts";
import type { Seconds, UnixSeconds } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Validity } from "../base/validity.ts";
import type { Host } from "../host/host.ts";
import type { Grant, SessionKeys } from "./records.ts";

export interface ExchangeRequest {
  /** What the certificate must be for. */
  readonly name: string;
  readonly server: Endpoint;
  readonly ca?: string;
  readonly noValidation?: boolean;
  /** When the certificate must be valid; if undefined, its dates are left to the caller. */
  readonly now?: UnixSeconds;
  readonly timeout: Seconds;
}

export interface Exchanged extends Grant {
  readonly keys: SessionKeys;
  readonly validity: Validity;
}

export type ExchangeResult = Exchanged | { readonly error: string };

/** `done` is never called before it returns. */
export type Exchanger = (request: ExchangeRequest, done: (result: ExchangeResult) => void) => Timer;

/** Finds the addresses of a negotiated time server, or none, in one try that can be cancelled. */
export function locate(
  host: Host,
  name: string,
  family: Family | undefined,
  done: (addresses: IpAddress[]) => void,
): Timer {
  const literal = canonicalAddress(name);
  if (literal) return host.after(0, () => done([literal]));
  let wanted = true;
  host.resolve(name, family, (found) => wanted && done("error" in found ? [] : found.addresses));
  return { cancel: () => wanted = false };
}
