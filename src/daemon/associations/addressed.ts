/** An association with one server at a time: which of its name's addresses that is. */

import { canonicalAddress, type IpAddress } from "../../base/address.ts";
import { HOUR, type Seconds } from "../../base/time.ts";
import type { Timer } from "../../base/timer_queue.ts";
import type { Listeners } from "../listeners.ts";
import { NameAddresses } from "./addresses.ts";
import { Association, type AssociationDependencies } from "./association.ts";
import type { AssociationSet } from "./set.ts";

export interface AddressedDependencies extends AssociationDependencies {
  readonly listeners: Pick<Listeners, "hearsItself">;
  readonly sources: Pick<AssociationSet, "isFreeFor">;
}

/** How long an address gets to answer, while the name has others that have not been tried. */
const TRIAL: Seconds = 1.9;
/** The same for a key exchange, which takes several round trips. */
const NTS_TRIAL: Seconds = 5;
const REFRESH_INTERVAL: Seconds = HOUR;

export abstract class AddressedAssociation<Dependencies extends AddressedDependencies>
  extends Association<Dependencies> {
  readonly #addresses = new NameAddresses();
  #trial?: Timer;
  #refresh?: Timer;
  #heard = false;

  /** The source has a new address. `onTrial` if no other has had more than a moment to answer. */
  protected abstract moved(onTrial: boolean): void;

  start(): void {
    this.findAddress();
  }

  override stop(): void {
    super.stop();
    this.#trial?.cancel();
    this.#refresh?.cancel();
  }

  /** Whether the present address has ever answered. */
  protected get heard(): boolean {
    return this.#heard;
  }

  /** Whether the present address has only just been taken. */
  protected get onTrial(): boolean {
    return this.#trial !== undefined;
  }

  protected noteAnswer(): void {
    const { address } = this.source;
    if (!this.#heard && address) this.#addresses.answered(address);
    this.#heard = true;
  }

  /** Looks the name up, and takes its next address that is free. */
  protected findAddress(): void {
    this.#lookUp(() => {
      const present = this.source.address;
      const next = this.#addresses.next(present, this.#isFree) ?? this.#addresses.first;
      if (next !== present) this.#take(next, present === undefined);
    });
  }

  readonly #isFree = (address: IpAddress): boolean => {
    const { source: { options, authenticated }, deps: { listeners, sources } } = this;
    const server = { address, port: options.port };
    return sources.isFreeFor(server, authenticated) && !listeners.hearsItself(server);
  };

  #lookUp(then: () => void): void {
    this.#refresh?.cancel();
    this.resolve((addresses) => {
      this.#addresses.update(addresses);
      if (!canonicalAddress(this.source.name)) {
        this.#refresh = this.deps.host.after(REFRESH_INTERVAL, () => this.#followName());
      }
      then();
    });
  }

  #followName(): void {
    this.#lookUp(() => {
      const { address } = this.source;
      if (!address || !this.#addresses.hasLeft(address, this.deps.host.monotonic())) return;
      const next = this.#addresses.next(address, this.#isFree);
      if (next) this.#take(next, false);
    });
  }

  #take(address: IpAddress, onTrial: boolean): void {
    const { source, deps: { host } } = this;
    this.setAddress(address);
    this.#addresses.taken(address, host.monotonic());
    this.#heard = false;
    this.#trial?.cancel();
    this.#trial = host.after(source.options.nts ? NTS_TRIAL : TRIAL, () => {
      this.#trial = undefined;
      const answers = this.#heard || (source.options.nts && source.endpoint);
      const other = answers ? undefined : this.#addresses.untried(this.#isFree);
      if (other) this.#take(other, onTrial);
    });
    this.moved(onTrial);
  }
}
