/** Draws servers from a pool's name, and draws again as they are dropped. */

import type { IpAddress } from "../../base/address.ts";
import type { Seconds } from "../../base/time.ts";
import type { Source } from "../../sync/source.ts";
import type { Timekeeper } from "../../sync/timekeeper.ts";
import { referenceIdOf } from "../../wire/packet.ts";
import type { Listeners } from "../listeners.ts";
import { Association, type AssociationDependencies } from "./association.ts";
import type { AssociationSet } from "./set.ts";

export interface PoolDependencies extends AssociationDependencies {
  readonly listeners: Pick<Listeners, "reaches">;
  readonly timekeeper: Pick<Timekeeper, "sources">;
  readonly sources: Pick<AssociationSet, "hasRoom" | "find" | "discover" | "remove">;
}

/** Members that one `pool` line aims at when it has `tos maxclock` to share with others. */
const LEAST_SHARE = 2;
const DRAW_INTERVAL: Seconds = 64;
const LONGEST_DRAW_INTERVAL: Seconds = 1024;
/** How long a dropped member is passed over, if the pool has others to offer. */
const RETRY_DROPPED_AFTER: Seconds = 3600;

export class PoolAssociation extends Association<PoolDependencies> {
  #members: Source[] = [];
  readonly #dropped = new Map<IpAddress, Seconds>();
  #interval = DRAW_INTERVAL;
  #nextDraw: Seconds = -Infinity;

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
    return sources.hasRoom ? share - this.#members.length : 0;
  }

  #check(): void {
    const { host, timekeeper } = this.deps;
    const now = host.monotonic();
    this.wakeIn(Math.min(DRAW_INTERVAL, 8 * 2 ** this.source.options.minPoll), () => this.#check());
    for (const member of this.#members) {
      if (timekeeper.sources.get(member.id) === member || !member.address) continue;
      this.#dropped.set(member.address, member.problem?.kind === "denied" ? Infinity : now);
      this.#nextDraw = -Infinity;
    }
    this.#members = this.#members.filter((member) => timekeeper.sources.get(member.id) === member);
    for (const [address, when] of this.#dropped) {
      if (now - when > RETRY_DROPPED_AFTER) this.#dropped.delete(address);
    }
    if (this.#wanted <= 0 || now < this.#nextDraw || this.source.problem) return;
    this.#nextDraw = now + this.#interval;
    this.resolve((addresses) => this.#addMembers(addresses));
  }

  #addMembers(addresses: IpAddress[]): void {
    const { source: { options }, deps: { sources, listeners } } = this;
    // A family without a route would only take up places; with no route at all, one may yet come.
    const routed = addresses.filter((address) =>
      listeners.reaches({ address, port: options.port })
    );
    const unused = (routed.length > 0 ? routed : addresses).filter((address) =>
      !sources.find(address, options.port)
    );
    const untried = unused.filter((address) => !this.#dropped.has(address));
    const usable = untried.length > 0 || this.#members.length > 0
      ? untried
      : unused.filter((address) => this.#dropped.get(address) !== Infinity);
    this.#interval = usable.length
      ? DRAW_INTERVAL
      : Math.min(2 * this.#interval, LONGEST_DRAW_INTERVAL);
    for (const address of usable) {
      if (this.#wanted > 0) this.#members.push(sources.discover("server", address, { ...options }));
    }
  }
}
