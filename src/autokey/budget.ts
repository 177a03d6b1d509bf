/** Limits on the public-key work that packets can cause. */

import type { IpAddress } from "../base/address.ts";
import { TokenBucket } from "../base/rate_limit.ts";
import type { Seconds } from "../base/time.ts";
import { bitLength } from "../wasm/bignum.ts";

/** About what a 2048-bit power, or a signature, takes on a server's processor. */
const POWER_2048: Seconds = 0.004;

export function costOfPower(modulus: bigint): Seconds {
  return POWER_2048 * (bitLength(modulus) / 2048) ** 3;
}

/** Of one processor. */
const UNASSOCIATED_SHARE = 0.1;
/** The most work that is done in one go, after which time service has the processor again. */
const UNASSOCIATED_BURST: Seconds = 0.03;
/** Parsing and sending are not free, and a certificate is a large reply to a small request. */
const LEAST_COST: Seconds = 0.0005;
/** For one address: a whole dance at once, and then a request a second. */
const REQUESTS_AT_ONCE = 8;
const MAX_ADDRESSES = 1024;

/** What hosts with no association may ask of this one. No one address can use it all up. */
export class UnassociatedBudget {
  readonly #total = new TokenBucket(UNASSOCIATED_BURST / UNASSOCIATED_SHARE);
  readonly #byAddress = new Map<IpAddress, TokenBucket>();

  admits(address: IpAddress, work: Seconds, now: Seconds): boolean {
    if (this.#byAddress.size >= MAX_ADDRESSES) this.#byAddress.clear();
    const own = this.#byAddress.get(address) ?? new TokenBucket(REQUESTS_AT_ONCE);
    this.#byAddress.set(address, own);
    return own.spend(1, now) && this.#total.spend((LEAST_COST + work) / UNASSOCIATED_SHARE, now);
  }
}
