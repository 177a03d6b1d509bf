/** The addresses of a source's name: which to try next, and when to leave one that works. */

import { interleaveFamilies, type IpAddress } from "../../base/address.ts";
import { DAY, type Seconds } from "../../base/time.ts";

/** How long an address is kept that a name with ever-changing answers no longer gives. */
const LONGEST_UNLISTED: Seconds = 14 * DAY;

export class NameAddresses {
  #listed: IpAddress[] = [];
  /** Whether the last two answers were the same. */
  #steady = false;
  #lastListed: Seconds = 0;
  /** Those that have been tried since the source last answered. */
  readonly #tried = new Set<IpAddress>();

  update(addresses: IpAddress[]): void {
    this.#steady = addresses.length === this.#listed.length &&
      addresses.every((address) => this.#listed.includes(address));
    this.#listed = interleaveFamilies(addresses);
  }

  get first(): IpAddress {
    return this.#listed[0];
  }

  /** The next in turn after `present`, which is itself the last. */
  next(
    present: IpAddress | undefined,
    free: (address: IpAddress) => boolean,
  ): IpAddress | undefined {
    const after = this.#listed.slice(this.#listed.indexOf(present ?? "") + 1);
    return [...after, ...this.#listed].find((address) => address === present || free(address));
  }

  untried(free: (address: IpAddress) => boolean): IpAddress | undefined {
    return this.#listed.find((address) => !this.#tried.has(address) && free(address));
  }

  taken(address: IpAddress, now: Seconds): void {
    this.#tried.add(address);
    this.#lastListed = now;
  }

  /** Another will get a quick try, should the one that has answered fall silent. */
  answered(address: IpAddress): void {
    this.#tried.clear();
    this.#tried.add(address);
  }

  /** Whether the name has left `present`. A pool's name gives other addresses each time. */
  hasLeft(present: IpAddress, now: Seconds): boolean {
    if (!this.#listed.includes(present)) {
      return this.#steady || now - this.#lastListed > LONGEST_UNLISTED;
    }
    this.#lastListed = now;
    return false;
  }
}
