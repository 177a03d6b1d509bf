/** Session keys, the MACs that they make, and the lists in which their IDs are chained. */

import { type IpAddress, wireBytes } from "../base/address.ts";
import { concatenate, equalBytes } from "../base/bytes.ts";
import type { Random } from "../wasm/bignum.ts";
import { digest, type DigestName } from "../wasm/digest.ts";
import { decodeTrailer, type ExtensionField, viewOf } from "../wire/packet.ts";
import { Fault } from "./fault.ts";
import {
  decodeMessage,
  decodeWords,
  encodeMessage,
  encodeWords,
  type Message,
  precedes,
  type Statement,
} from "./message.ts";

/** Lower IDs are those of symmetric keys. */
const FIRST_SESSION_KEY = 65536;
export const MAX_LIST_LENGTH = 100;

export interface Path {
  readonly source: IpAddress;
  readonly destination: IpAddress;
}

/** The session keys of the packets that go one way. */
export class Session {
  readonly #addresses: Uint8Array;

  constructor(private readonly hash: DigestName, { source, destination }: Path) {
    this.#addresses = concatenate(wireBytes(source), wireBytes(destination));
  }

  key(keyId: number, cookie: number): Uint8Array {
    return digest(this.hash, this.#addresses, encodeWords(keyId, cookie));
  }

  /** The ID that is used just before this one. */
  previousId(keyId: number, cookie: number): number {
    return viewOf(this.key(keyId, cookie)).getUint32(0);
  }

  /** With any message the cookie counts as zero, so anyone can make such a packet's MAC. */
  seal(
    header: Uint8Array,
    messages: readonly Message[],
    keyId: number,
    cookie: number,
  ): Uint8Array {
    const covered = concatenate(header, ...messages.map(encodeMessage));
    const key = this.key(keyId, messages.length > 0 ? 0 : cookie);
    return concatenate(covered, encodeWords(keyId), digest(this.hash, key, covered));
  }

  accepts({ fields, keyId, covered, mac }: Sealed, cookie: number): boolean {
    const key = this.key(keyId, fields.length > 0 ? 0 : cookie);
    return equalBytes(digest(this.hash, key, covered), mac);
  }
}

/** A packet under a session key, in its parts. */
export interface Sealed {
  readonly fields: readonly ExtensionField[];
  readonly keyId: number;
  readonly covered: Uint8Array;
  readonly mac: Uint8Array;
}

/** Undefined if the packet is malformed, or not under a session key. */
export function splitPacket(packet: Uint8Array): Sealed | "nak" | undefined {
  const { fields = [], mac } = decodeTrailer(packet) ?? {};
  if (mac?.keyId === 0 && mac.digest.length === 0) return "nak";
  if (!mac || mac.keyId < FIRST_SESSION_KEY) return undefined;
  return { fields, keyId: mac.keyId, covered: packet.subarray(0, mac.offset), mac: mac.digest };
}

export function messagesOf({ fields }: Sealed, most: number): Message[] {
  if (fields.length > most) throw new Fault("format", "a packet has too many extension fields");
  return fields.map(decodeMessage);
}

/** Key IDs to send. Each hashes to the one before it, so that none can be foretold. */
export class KeyList {
  /** The value of an AUTO response: what the first ID hashes to, and how many follow it. */
  readonly anchor: Uint8Array;
  readonly #ids: number[] = [];

  constructor(session: Session, readonly cookie: number, length: number, random: Random) {
    let id = 0;
    while (id < FIRST_SESSION_KEY) id = viewOf(random(4)).getUint32(0);
    while (this.#ids.length < length && id >= FIRST_SESSION_KEY && !this.#ids.includes(id)) {
      this.#ids.push(id);
      id = session.previousId(id, cookie);
    }
    this.anchor = encodeWords(id, this.#ids.length - 1);
  }

  get exhausted(): boolean {
    return this.#ids.length === 0;
  }

  take(): number {
    return this.#ids.pop() ?? 0;
  }
}

/** Follows another host's key list. */
export class KeyChain {
  readonly firstId: number;
  readonly lastIndex: number;
  #previousId: number;
  #left: number;

  /** @param statement That of an AUTO response. */
  constructor(readonly statement: Statement) {
    [this.firstId, this.lastIndex] = decodeWords(statement.value, 2);
    if (this.lastIndex > MAX_LIST_LENGTH) throw new Fault("format", "a key list is too long");
    this.#previousId = this.firstId;
    this.#left = this.lastIndex + 1;
  }

  /** Whether these values are for a later list. To take the same again would allow replays. */
  yieldsTo({ timestamp, value }: Statement): boolean {
    return !precedes(timestamp, this.statement.timestamp) &&
      !equalBytes(value, this.statement.value);
  }

  /** True, once only, for an ID that comes later in the list than any seen so far. */
  advance(session: Session, keyId: number, cookie: number): boolean {
    for (let steps = 1, id = keyId; steps <= this.#left; steps++) {
      id = session.previousId(id, cookie);
      if (id !== this.#previousId) continue;
      this.#previousId = keyId;
      this.#left -= steps;
      return true;
    }
    return false;
  }
}
