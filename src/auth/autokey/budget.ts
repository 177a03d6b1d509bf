/** Limits on the public-key work that packets can cause. */

import type { IpAddress } from "../../core/address.ts";
import { bitLength } from "../../core/bignum.ts";
import type { Seconds } from "../../core/time.ts";

/** A token bucket. It may be overdrawn once, so that no cost is too large ever to be met. */
export class Allowance {
  #fullAt: Seconds = -Infinity;

  /** @param burst How far spending may run ahead of the clock. */
  constructor(private readonly burst: Seconds) {}

  /** `cost` is the time that the allowance needs to recover from it. */
  spend(cost: Seconds, now: Seconds): boolean {
    if (this.#fullAt - now >= this.burst) return false;
    this.#fullAt = Math.max(this.#fullAt, now) + cost;
    return true;
  }
}

/** About what a 2048-bit power, or a signature, takes on a server's processor. */
const POWER_2048: Seconds = 0.004;

export function costOfPower(modulus: bigint): Seconds {
  return POWER_2048 * (bitLength(modulus) / 2048) ** 3;
}

/** Of one processor. */
const STRANGERS_SHARE = 0.1;
/** The most work that is done in one go, after which time service has the processor again. */
const STRANGERS_BURST: Seconds = 0.03;
/** Parsing and sending are not free, and a certificate is a large reply to a small request. */
const LEAST_COST: Seconds = 0.0005;
/** For one address: a whole dance at once, and then a request a second. */
const REQUESTS_AT_ONCE = 8;
const MAX_ADDRESSES = 1024;

/** What hosts with no association may ask of this one. No one address can use it all up. */
export class StrangersBudget {
  readonly #total = new Allowance(STRANGERS_BURST / STRANGERS_SHARE);
  readonly #byAddress = new Map<IpAddress, Allowance>();

  admits(address: IpAddress, work: Seconds, now: Seconds): boolean {
    if (this.#byAddress.size >= MAX_ADDRESSES) this.#byAddress.clear();
    const own = this.#byAddress.get(address) ?? new Allowance(REQUESTS_AT_ONCE);
    this.#byAddress.set(address, own);
    return own.spend(1, now) && this.#total.spend((LEAST_COST + work) / STRANGERS_SHARE, now);
  }
}
