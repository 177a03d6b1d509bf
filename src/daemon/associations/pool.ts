/** Draws servers from a pool's name, and draws again as they are dropped. */

import { interleaveFamilies, type IpAddress } from "../../base/address.ts";
import { DAY, type Seconds } from "../../base/time.ts";
import type { Source } from "../../sync/source.ts";
import type { Timekeeper } from "../../sync/timekeeper.ts";
import { referenceIdOf } from "../../wire/packet.ts";
import type { Listeners } from "../listeners.ts";
import { Association, type AssociationDependencies } from "./association.ts";
import { GIVE_UP_POLLS } from "./polled.ts";
import type { AssociationSet } from "./set.ts";

export interface PoolDependencies extends AssociationDependencies {
  readonly listeners: Pick<Listeners, "reaches" | "hearsItself">;
  readonly timekeeper: Pick<Timekeeper, "sources">;
  readonly sources: Pick<AssociationSet, "hasRoomFor" | "isFreeFor" | "discover" | "remove">;
}

/** Members that one `pool` line aims at when it has `tos maxclock` to share with others. */
const LEAST_SHARE = 2;
const DRAW_INTERVAL: Seconds = 64;
const LONGEST_DRAW_INTERVAL: Seconds = 1024;
/** How long a dropped member is passed over, if the pool has others to offer. */
const RETRY_DROPPED_AFTER: Seconds = 3600;
/** Members that are drawn from a key exchange that names other servers, as NTS pools ask. */
const MOST_REFERRALS = 4;
/** How often, and for how long, a new member is looked at until its key exchange has ended. */
const EXCHANGE_WATCH = { interval: 0.25, span: 20 } as const;

export class PoolAssociation extends Association<PoolDependencies> {
  #members: Source[] = [];
  readonly #dropped = new Map<IpAddress, Seconds>();
  #interval = DRAW_INTERVAL;
  #nextDraw: Seconds = -Infinity;
  #lastAdded: Seconds = -Infinity;
  #referralInterval = DRAW_INTERVAL;
  #nextReferral: Seconds = -Infinity;

  start(): void {
    this.source.referenceId = referenceIdOf("POOL");
    this.#check();
  }

  override stop(): void {
    super.stop();
    for (const member of this.#members) this.deps.sources.remove(member);
  }

  get #wanted(): number {
    const { config, sources } = this.deps;
    const pools = config.sources.filter(({ kind }) => kind === "pool").length;
    const share = Math.max(Math.ceil(config.tos.maxClock / pools), LEAST_SHARE);
    const active = this.#members.filter(({ unreach }) => unreach <= GIVE_UP_POLLS);
    return sources.hasRoomFor(this.source.authenticated) ? share - active.length : 0;
  }

  #check(): void {
    const { host, timekeeper } = this.deps;
    const now = host.monotonic();
    const exchanging = now - this.#lastAdded < EXCHANGE_WATCH.span &&
      this.#members.some(({ options, endpoint }) => options.nts && !endpoint);
    const usual = Math.min(DRAW_INTERVAL, 8 * 2 ** this.source.options.minPoll);
    this.wakeIn(exchanging ? EXCHANGE_WATCH.interval : usual, () => this.#check());
    for (const member of this.#members) {
      if (timekeeper.sources.get(member.id) === member || !member.address) continue;
      if (isReferred(member) && member.counts.sent > 0) this.#referralInterval = DRAW_INTERVAL;
      if (isReferred(member) && member.counts.sent === 0) continue;
      this.#dropped.set(member.address, now);
      this.#nextDraw = -Infinity;
    }
    this.#members = this.#members.filter((member) => timekeeper.sources.get(member.id) === member);
    for (const [address, when] of this.#dropped) {
      if (now - when > RETRY_DROPPED_AFTER) this.#dropped.delete(address);
    }
    this.#drawReferrals(now);
    if (this.#wanted <= 0 || now < this.#nextDraw || this.source.problem) return;
    this.#nextDraw = now + this.#interval;
    this.resolve((addresses) => this.#addMembers(addresses));
  }

  #addMembers(addresses: IpAddress[]): void {
    const { source: { options, authenticated }, deps: { sources, listeners } } = this;
    // A family without a route would only take up places; with no route at all, one may yet come.
    const routed = addresses.filter((address) =>
      listeners.reaches({ address, port: options.port })
    );
    const unused = (routed.length > 0 ? routed : addresses).filter((address) => {
      const server = { address, port: options.port };
      // A key exchange on this host may name another for time.
      const isThisHost = !options.nts && listeners.hearsItself(server);
      return sources.isFreeFor(server, authenticated, false) && !isThisHost &&
        !this.#members.some((member) => member.address === address);
    });
    const untried = unused.filter((address) => !this.#dropped.has(address));
    const usable = untried.length > 0 || this.#members.length > 0 ? untried : unused;
    this.#interval = usable.length
      ? DRAW_INTERVAL
      : Math.min(2 * this.#interval, LONGEST_DRAW_INTERVAL);
    for (const address of interleaveFamilies(usable)) this.#add(address);
  }

  /** Asks a key exchange that names other servers for more; ever less often, while it repeats itself. */
  #drawReferrals(now: Seconds): void {
    const referrer = this.#members.find(isReferred)?.address;
    const lacking = Math.min(MOST_REFERRALS - this.#members.length, this.#wanted);
    if (!referrer || lacking <= 0 || now < this.#nextReferral) return;
    this.#nextReferral = now + this.#referralInterval;
    this.#referralInterval = Math.min(2 * this.#referralInterval, DAY);
    for (let drawn = 0; drawn < lacking; drawn++) this.#add(referrer);
  }

  #add(address: IpAddress): void {
    const { source: { options }, deps: { sources, host } } = this;
    if (this.#wanted <= 0) return;
    this.#members.push(sources.discover("server", address, { ...options }));
    this.#lastAdded = host.monotonic();
    if (options.nts) this.wakeIn(EXCHANGE_WATCH.interval, () => this.#check());
  }
}

/** Whether its key exchange has named another server. */
function isReferred({ endpoint, address }: Source): boolean {
  return endpoint !== undefined && endpoint.address !== address;
}
