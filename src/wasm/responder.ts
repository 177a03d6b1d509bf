/** The WebAssembly responder, which answers client requests, and the tables that it answers by. */

import * as layout from "../../assembly/responder/constants.ts";
import { type Endpoint, type IpAddress, localTagOf } from "../base/address.ts";
import type { Seconds, Timestamp } from "../base/time.ts";
import { type AccessChange, type AccessExports, AccessList, addressWords } from "./access_list.ts";
import { type ClientChange, type ClientExports, ClientList } from "./client_list.ts";
import { Core, type Replica } from "./core.ts";

export const MAX_PACKET: number = layout.MAX_PACKET;

const COUNTERS = {
  received: layout.RECEIVED,
  currentVersion: layout.CURRENT_VERSION,
  oldVersion: layout.OLD_VERSION,
  badFormat: layout.BAD_FORMAT,
  badAuth: layout.BAD_AUTH,
  declined: layout.DECLINED,
  restricted: layout.RESTRICTED,
  rateLimited: layout.RATE_LIMITED,
  kissesSent: layout.KISSES_SENT,
  processed: layout.PROCESSED,
  sent: layout.SENT,
  sendFailed: layout.SEND_FAILED,
  version1Client: layout.VERSION1_CLIENT,
  version1Zero: layout.VERSION1_ZERO,
  version1Symmetric: layout.VERSION1_SYMMETRIC,
  mruFound: layout.MRU_FOUND,
  mruNew: layout.MRU_NEW,
  mruRecycledOld: layout.MRU_RECYCLED_OLD,
  mruRecycledFull: layout.MRU_RECYCLED_FULL,
  mruFull: layout.MRU_FULL,
  wakeups: layout.WAKEUPS,
  usefulWakeups: layout.USEFUL_WAKEUPS,
} as const;

export type Counter = keyof typeof COUNTERS;

/** Served time is `served` at the system time `system`, and gains `rate` on it from then. */
export interface ClockMapping {
  readonly system: Timestamp;
  readonly served: Timestamp;
  readonly rate: number;
}

/** What every reply says of this server. */
export interface ServedHeader {
  readonly leap: number;
  /** As on the wire: 0 when unsynchronised. */
  readonly stratum: number;
  readonly precision: number;
  readonly rootDelay: Seconds;
  /** At the reference time; it grows by `dispersionRate` from then. */
  readonly rootDispersion: Seconds;
  readonly dispersionRate: number;
  readonly referenceId: number;
  readonly referenceTime: Timestamp;
  /** The poll exponent that a RATE kiss asks for. */
  readonly kissPoll: number;
}

/** What became of a packet given to `answer`. */
export type Answer =
  | { readonly kind: "drop" }
  | { readonly kind: "reply"; readonly bytes: Uint8Array }
  | { readonly kind: "handUp"; readonly flags: number };

/** A change to a responder, as plain data, for those of other threads to repeat. */
export type Change =
  | AccessChange
  | ClientChange
  | { readonly kind: "keys" | "cookieKeys"; readonly keys: readonly unknown[] }
  | { readonly kind: "clock"; readonly mapping: ClockMapping }
  | { readonly kind: "header"; readonly header: ServedHeader };

export interface ResponderExports extends AccessExports, ClientExports {
  seedHash(high: bigint, low: bigint): void;
  counterAt(index: number): number;
  packetOf(slot: number): number;
  flagsOf(slot: number): number;
  setServedClock(system: bigint, served: bigint, rate: number): void;
  setServedHeader(...fields: (number | bigint)[]): void;
  answer(slot: number, length: number, ...sender: (number | bigint | boolean)[]): number;
  isInterleaved(slot: number): number;
  noteDeparture(frame: number, length: number, time: bigint): void;
  finishReply(slot: number, departure: bigint): void;
}

export class Responder {
  /** This responder's own instance. Keys for MACs and NTS cookies are loaded into it. */
  readonly core: Core<ResponderExports> = new Core();
  /** The memories of the responders on other threads, whose counts and clients add to this one's. */
  readonly replicas: Replica[] = [];
  readonly access: AccessList = new AccessList(
    this.core,
    this.replicas,
    (change) => this.onChange?.(change),
  );
  readonly clients: ClientList = new ClientList(
    this.core,
    this.replicas,
    (change) => this.onChange?.(change),
  );
  onChange?: (change: Change) => void;

  /** @param seed 16 secret bytes, for the hash tables. */
  constructor(seed: Uint8Array) {
    const [high, low] = new BigUint64Array(Uint8Array.from(seed).buffer);
    this.core.exports.seedHash(high, low);
  }

  setClock(mapping: ClockMapping): void {
    this.onChange?.({ kind: "clock", mapping });
    this.core.exports.setServedClock(mapping.system, mapping.served, mapping.rate);
  }

  setHeader(header: ServedHeader): void {
    this.onChange?.({ kind: "header", header });
    this.core.exports.setServedHeader(
      header.leap,
      header.stratum,
      header.precision,
      header.rootDelay,
      header.rootDispersion,
      header.dispersionRate,
      header.referenceId,
      header.referenceTime,
      header.kissPoll,
    );
  }

  /** Adds to a counter, for a packet that TypeScript has handled. */
  count(counter: Counter, amount = 1): void {
    const at = this.core.exports.counterAt(COUNTERS[counter]);
    const { view } = this.core;
    view.setFloat64(at, view.getFloat64(at, true) + amount, true);
  }

  /** Totals since the start. They are never reset: a reader that wants to subtracts. */
  counters(): Record<Counter, number> {
    const entries = Object.entries(COUNTERS).map(([name, index]) => [
      name,
      this.total((view) => view.getFloat64(this.core.exports.counterAt(index), true)),
    ]);
    return Object.fromEntries(entries);
  }

  /** Adds up a count that each thread's responder keeps in its memory. */
  total(read: (view: DataView) => number): number {
    return [this.core, ...this.replicas].reduce((sum, { view }) => sum + read(view), 0);
  }

  /** Takes the system time at which a reply really left, for a client in interleaved mode. */
  departed(frame: Uint8Array, time: Timestamp): void {
    const { exports, bytes } = this.core;
    bytes.set(frame, exports.packetOf(0));
    exports.noteDeparture(exports.packetOf(0), frame.length, time);
  }

  /** Takes one packet through the code that a socket's batches take. Times are system time. */
  answer(
    packet: Uint8Array,
    from: Endpoint,
    arrival: Timestamp,
    departure: Timestamp = arrival,
    unicast = true,
    local: IpAddress = "::",
  ): Answer {
    const { exports, bytes } = this.core;
    if (packet.length > MAX_PACKET) return { kind: "drop" };
    const at = exports.packetOf(0);
    bytes.set(packet, at);
    const sender = addressWords(from.address);
    const localTag = localTagOf(local);
    const length = exports.answer(
      0,
      packet.length,
      ...sender,
      from.port,
      localTag,
      arrival,
      unicast,
    );
    if (length === layout.DROP) return { kind: "drop" };
    if (length === layout.HAND_UP) return { kind: "handUp", flags: exports.flagsOf(0) };
    exports.finishReply(0, departure);
    if (exports.isInterleaved(0)) exports.noteDeparture(at, length, departure);
    return { kind: "reply", bytes: bytes.slice(at, at + length) };
  }
}
