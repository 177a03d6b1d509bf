/** The responder's most-recently-used list of senders, and its rate limit. */

import * as layout from "../../assembly/responder/constants.ts";
import { type Endpoint, formatAddress, type IpAddress } from "../base/address.ts";
import { difference, NO_TIME, type Seconds, type Timestamp } from "../base/time.ts";
import { addressWords } from "./access_list.ts";
import type { Core, Replica } from "./core.ts";

export const CLIENT_ENTRY_BYTES: number = layout.CLIENT_SIZE;
export const MAX_CLIENTS = 16_000_000;

export interface MruLimits {
  /** 0 keeps no list. */
  maxDepth: number;
  /** Below this depth, no entry is reused. */
  minDepth: number;
  /** An entry this old is reused rather than the list grown. */
  maxAge: Seconds;
  /** In a full list, an entry younger than this is kept and the new client goes unrecorded. */
  minAge: Seconds;
  /** In a full list, the chance that the oldest entry is reused is its age over this; 0: always. */
  certainAge: Seconds;
}

/** A token bucket for each sender. */
export interface RateLimit {
  /** The least average time between packets. */
  average: Seconds;
  /** Packets that may come sooner than that. */
  burst: number;
  /** The least time between any two packets. */
  guard: Seconds;
  /** The least time between kisses to one sender. */
  kissInterval: Seconds;
  /** Takes the place of all these. */
  score?: ScoreLimit;
}

/** NTPsec's limit, on a sender's packets a second, of which the refused ones count too. */
export interface ScoreLimit {
  average: number;
  /** The time constant with which a packet is forgotten. */
  burst: Seconds;
  /** A sender that is over `average` by more than this gets no kiss. */
  kod: number;
}

/** xntpd's limit on the `limited` hosts of one network that are served; 0 hosts for none. */
export interface NetworkLimit {
  readonly hosts: number;
  readonly period: Seconds;
}

export interface Client extends Endpoint {
  readonly first: Timestamp;
  readonly last: Timestamp;
  readonly count: number;
  readonly mode: number;
  readonly version: number;
  /** The restrictions that its last packet met. */
  readonly flags: number;
  /** The last two bytes of the address that its last packet came to. */
  readonly localTag: number;
}

export interface ClientExports {
  configureClients(most: number, least: number, ...ages: [Seconds, Seconds, Seconds]): number;
  configureRate(average: Seconds, burst: number, guard: Seconds, kissInterval: Seconds): void;
  configureScore(average: number, decay: Seconds, kod: number): void;
  clearClients(): void;
  configureNetworks(hosts: number, period: Seconds): void;
  clientListAt(): number;
  newestClient(): number;
  findClient(high: bigint, low: bigint): number;
  oldestClient(): number;
}

export type ClientChange =
  | { readonly kind: "limits"; readonly limits: [MruLimits, RateLimit, NetworkLimit] }
  | { readonly kind: "clearClients" };

/** Where an entry lies. */
type Place = [memory: Replica, at: number];

function readClient({ bytes, view }: Replica, at: number): Client {
  const firstByte = bytes[at + layout.CLIENT_FIRST_BYTE];
  return {
    address: formatAddress(bytes.subarray(at, at + 16)),
    port: view.getUint16(at + layout.CLIENT_PORT, true),
    first: view.getBigUint64(at + layout.CLIENT_FIRST, true) as Timestamp,
    last: view.getBigUint64(at + layout.CLIENT_LAST, true) as Timestamp,
    count: view.getUint32(at + layout.CLIENT_COUNT, true),
    mode: firstByte & 7,
    version: (firstByte >> 3) & 7,
    flags: view.getUint16(at + layout.CLIENT_FLAGS, true),
    localTag: view.getUint16(at + layout.CLIENT_LOCAL_TAG, true),
  };
}

function joinClient(places: Place[]): Client {
  return places.map((place) => readClient(...place)).reduce((a, b) => ({
    ...difference(a.last, b.last) > 0 ? a : b,
    first: difference(a.first, b.first) < 0 ? a.first : b.first,
    count: a.count + b.count,
  }));
}

/** With several threads, each keeps the senders that the kernel gives it, and this joins their lists. */
export class ClientList {
  constructor(
    private readonly core: Core<ClientExports>,
    private readonly replicas: readonly Replica[],
    private readonly changed: (change: ClientChange) => void,
  ) {}

  /** False if there is no memory for so long a list. */
  configure(mru: MruLimits, rate: RateLimit, networks: NetworkLimit): boolean {
    const { exports } = this.core;
    this.changed({ kind: "limits", limits: [mru, rate, networks] });
    exports.configureRate(rate.average, rate.burst, rate.guard, rate.kissInterval);
    const { average = 0, burst = 0, kod = 0 } = rate.score ?? {};
    exports.configureScore(average, burst, kod);
    exports.configureNetworks(networks.hosts, networks.period);
    const depth = Math.min(mru.maxDepth, MAX_CLIENTS);
    const least = Math.max(mru.minDepth, 1);
    return exports.configureClients(depth, least, mru.maxAge, mru.minAge, mru.certainAge) !== 0;
  }

  get length(): number {
    return this.#total(layout.LIST_LENGTH);
  }

  get peak(): number {
    return this.#total(layout.LIST_PEAK);
  }

  get bucketsInUse(): number {
    return this.#total(layout.LIST_BUCKETS_IN_USE);
  }

  clear(): void {
    this.changed({ kind: "clearClients" });
    this.core.exports.clearClients();
  }

  find(address: IpAddress): Client | undefined {
    const [high, low] = addressWords(address);
    const at = this.core.exports.findClient(high, low);
    if (this.replicas.length === 0) return at ? readClient(this.core, at) : undefined;
    const matches = ([{ view }, at]: Place) =>
      view.getBigUint64(at + 8, true) === low && view.getBigUint64(at, true) === high;
    const places = this.#senders().find(([first]) => matches(first));
    return places && joinClient(places);
  }

  /** From the entry that follows `after`, if that address is listed. */
  *oldestFirst(after?: IpAddress): Generator<Client> {
    if (this.replicas.length > 0) {
      return yield* this.#joined(1, after ? this.find(after) : undefined);
    }
    const { exports, view } = this.core;
    const start = after === undefined ? 0 : exports.findClient(...addressWords(after));
    const first = start
      ? view.getUint32(start + layout.CLIENT_NEWER, true)
      : exports.oldestClient();
    yield* this.#follow(first, layout.CLIENT_NEWER);
  }

  newestFirst(): Generator<Client> {
    if (this.replicas.length > 0) return this.#joined(-1);
    return this.#follow(this.core.exports.newestClient(), layout.CLIENT_OLDER);
  }

  *#follow(first: number, link: number): Generator<Client> {
    for (let at = first; at; at = this.core.view.getUint32(at + link, true)) {
      yield readClient(this.core, at);
    }
  }

  /** Another thread's links change under a reader, but its entries stay put: those are sorted. */
  *#joined(direction: 1 | -1, after?: Client): Generator<Client> {
    const lastOf = ([{ view }, at]: Place) =>
      view.getBigUint64(at + layout.CLIENT_LAST, true) as Timestamp;
    const origin = after?.last ?? this.#senders().next().value?.map(lastOf)[0] ?? NO_TIME;
    const timed = this.#senders()
      .map((places) => ({
        places,
        age: Math.max(...places.map((place) => difference(lastOf(place), origin))),
      }))
      .filter(({ age }) => !after || age > 0).toArray();
    timed.sort((a, b) => direction * (a.age - b.age));
    for (const { places } of timed) yield joinClient(places);
  }

  /** Each sender's entries: one of a worker for its requests, one of this thread for its queries. */
  *#senders(): Generator<Place[], undefined> {
    const joined = new Set<number>();
    for (const place of this.#entries(this.replicas)) {
      const [{ view }, at] = place;
      const duplicate = this.core.exports.findClient(
        view.getBigUint64(at, true),
        view.getBigUint64(at + 8, true),
      );
      joined.add(duplicate);
      yield duplicate ? [place, [this.core, duplicate]] : [place];
    }
    for (const place of this.#entries([this.core])) if (!joined.has(place[1])) yield [place];
  }

  *#entries(memories: readonly Replica[]): Generator<Place> {
    for (const memory of memories) {
      const start = this.#field(memory, layout.LIST_ENTRIES);
      const end = start + this.#field(memory, layout.LIST_LENGTH) * layout.CLIENT_SIZE;
      for (let at = start; at < end; at += layout.CLIENT_SIZE) yield [memory, at];
    }
  }

  #field({ view }: Replica, field: number): number {
    return view.getUint32(this.core.exports.clientListAt() + field, true);
  }

  #total(field: number): number {
    return [this.core, ...this.replicas].reduce((sum, each) => sum + this.#field(each, field), 0);
  }
}
