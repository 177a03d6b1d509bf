/** Who is told of events. */

import { type Endpoint, formatEndpoint, type IpAddress } from "../base/address.ts";
import type { Seconds } from "../base/time.ts";

/** Receivers that have asked; configured ones do not count. */
const MOST_REQUESTED = 8;
/** A request lapses unless it is renewed within this time. */
const LIFETIME: Seconds = 3600;

/** A `low` receiver makes way for one that is `requested`; a `configured` one stays for good. */
export type TrapKind = "configured" | "requested" | "low";

export interface TrapRequest {
  readonly to: Endpoint;
  /** Chosen by the route, if undefined. */
  readonly from?: IpAddress;
  readonly kind: TrapKind;
  readonly version: number;
}

export interface Trap extends TrapRequest {
  readonly firstSet: Seconds;
  readonly lastSet: Seconds;
  readonly renewals: number;
  /** Of the next message. */
  sequence: number;
}

export class Traps {
  /** Oldest first. */
  readonly #traps = new Map<string, Trap>();

  /** The receivers that have not lapsed. */
  current(now: Seconds): Trap[] {
    for (const [key, { kind, lastSet }] of this.#traps) {
      if (kind !== "configured" && now - lastSet > LIFETIME) this.#traps.delete(key);
    }
    return [...this.#traps.values()];
  }

  /** Adds or renews a receiver. False if there is no room. */
  set(request: TrapRequest, now: Seconds): boolean {
    const requested = this.current(now).filter(({ kind }) => kind !== "configured");
    const key = formatEndpoint(request.to);
    const old = this.#traps.get(key);
    if (old?.kind === "configured" && request.kind !== "configured") return true;
    if (!old && request.kind !== "configured" && requested.length >= MOST_REQUESTED) {
      const weakest = requested.find(({ kind }) => kind === "low");
      if (!weakest || request.kind === "low") return false;
      this.#traps.delete(formatEndpoint(weakest.to));
    }
    this.#traps.set(key, {
      ...request,
      firstSet: old?.firstSet ?? now,
      lastSet: now,
      renewals: old ? old.renewals + 1 : 0,
      sequence: old?.sequence ?? 1,
    });
    return true;
  }

  /** False if there is no such receiver, or it ranks above `authority`. */
  remove(to: Endpoint, authority: TrapKind): boolean {
    const ranks: TrapKind[] = ["low", "requested", "configured"];
    const trap = this.#traps.get(formatEndpoint(to));
    if (!trap || ranks.indexOf(trap.kind) > ranks.indexOf(authority)) return false;
    return this.#traps.delete(formatEndpoint(to));
  }
}
