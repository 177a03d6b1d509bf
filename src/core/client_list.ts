/** The responder's most-recently-used list of senders, and its rate limit. */

import * as layout from "../../assembly/responder/constants.ts";
import { addressWords } from "./access_list.ts";
import { type Endpoint, formatAddress, type IpAddress } from "./address.ts";
import type { Seconds, Timestamp } from "./time.ts";
import type { Core } from "./wasm.ts";

export const CLIENT_ENTRY_BYTES: number = layout.CLIENT_SIZE;
export const MAX_CLIENTS = 16_000_000;

export interface MruLimits {
  /** 0 keeps no list. */
  maxDepth: number;
  /** Below this depth, no entry is reused. */
  minDepth: number;
  /** An entry this old is reused rather than the list grown. */
  maxAge: Seconds;
  /** In a full list, an entry younger than this is kept and the newcomer goes unrecorded. */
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
}

export interface Client extends Endpoint {
  readonly first: Timestamp;
  readonly last: Timestamp;
  readonly count: number;
  readonly mode: number;
  readonly version: number;
  /** The restrictions that its last packet met. */
  readonly flags: number;
}

export interface ClientExports {
  configureClients(most: number, least: number, ...ages: [Seconds, Seconds, Seconds]): number;
  configureRate(average: Seconds, burst: number, guard: Seconds, kissInterval: Seconds): void;
  clearClients(): void;
  clientCount(): number;
  clientPeak(): number;
  findClient(high: bigint, low: bigint): number;
  oldestClient(): number;
}

export class ClientList {
  constructor(private readonly core: Core<ClientExports>) {}

  /** False if there is no memory for so long a list. */
  configure(mru: MruLimits, rate: RateLimit): boolean {
    const { exports } = this.core;
    exports.configureRate(rate.average, rate.burst, rate.guard, rate.kissInterval);
    const depth = Math.min(mru.maxDepth, MAX_CLIENTS);
    const least = Math.max(mru.minDepth, 1);
    return exports.configureClients(depth, least, mru.maxAge, mru.minAge, mru.certainAge) !== 0;
  }

  get length(): number {
    return this.core.exports.clientCount();
  }

  get peak(): number {
    return this.core.exports.clientPeak();
  }

  clear(): void {
    this.core.exports.clearClients();
  }

  find(address: IpAddress): Client | undefined {
    const at = this.core.exports.findClient(...addressWords(address));
    return at ? this.#read(at) : undefined;
  }

  /** Oldest first; from the entry that follows `after`, if that address is listed. */
  *oldestFirst(after?: IpAddress): Generator<Client> {
    const newer = (at: number) => this.core.view.getUint32(at + layout.CLIENT_NEWER, true);
    const start = after === undefined ? 0 : this.core.exports.findClient(...addressWords(after));
    for (let at = start ? newer(start) : this.core.exports.oldestClient(); at; at = newer(at)) {
      yield this.#read(at);
    }
  }

  #read(at: number): Client {
    const { bytes, view } = this.core;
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
    };
  }
}
