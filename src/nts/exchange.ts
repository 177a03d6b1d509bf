/** A key exchange as its client sees it, whatever carries it. */

import {
  canonicalAddress,
  type Endpoint,
  type Family,
  familyOf,
  type IpAddress,
} from "../base/address.ts";
import { decodeText } from "../base/encoding.ts";
import { SystemError } from "../base/errors.ts";
import type { Seconds, UnixSeconds } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Validity } from "../base/validity.ts";
import type { Files, Host } from "../host/host.ts";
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

export interface ExchangeFailure {
  readonly error: string;
  /** There was no route, so the server has not been burdened. */
  readonly unreachable?: boolean;
}

export type ExchangeResult = Exchanged | ExchangeFailure;

/** `done` is never called before it returns. */
export type Exchanger = (request: ExchangeRequest, done: (result: ExchangeResult) => void) => Timer;

const HOSTS_FILE = "/etc/hosts";
const LONGEST_HOSTS_FILE = 1 << 20;

/** The C library does not look there for a name that ends in a dot. */
function inHostsFile(files: Files, name: string, family?: Family): IpAddress[] {
  try {
    return decodeText(files.read(HOSTS_FILE, LONGEST_HOSTS_FILE)).split("\n").flatMap((line) => {
      const [first, ...names] = line.replace(/#.*/, "").trim().toLowerCase().split(/\s+/);
      const address = names.includes(name.toLowerCase()) && canonicalAddress(first);
      return address && (family ?? familyOf(address)) === familyOf(address) ? [address] : [];
    });
  } catch (error) {
    if (!(error instanceof SystemError)) throw error;
    return [];
  }
}

/**
 * Finds the addresses of a negotiated time server, or none, in one try that can be cancelled. Its
 * name is fully qualified, and so gets no search domain (RFC 8915 section 4.1.7).
 */
export function locate(
  host: Pick<Host, "files" | "after" | "resolve">,
  name: string,
  family: Family | undefined,
  done: (addresses: IpAddress[]) => void,
): Timer {
  const [literal, bare] = [canonicalAddress(name), name.replace(/\.$/, "")];
  const known = literal ? [literal] : inHostsFile(host.files, bare, family);
  if (known.length > 0) return host.after(0, () => done(known));
  let wanted = true;
  host.resolve(
    `${bare}.`,
    family,
    (found) => wanted && done("error" in found ? [] : found.addresses),
  );
  return { cancel: () => wanted = false };
}
