/** Symmetric keys in use, and which of them are trusted. */

import { inNetwork, type IpAddress } from "../core/address.ts";
import { equalBytes } from "../core/digest.ts";
import { CUT_DIGEST, keyedDigest, type KeyMaterial, type MacCounters } from "../core/mac.ts";

export interface Network {
  readonly address: IpAddress;
  readonly mask: IpAddress;
}

/** A line of a key file. */
export interface KeyEntry extends KeyMaterial {
  /** The only hosts that may give us time under this key, if not all may. */
  readonly servers?: readonly Network[];
}

export interface SymmetricKey {
  readonly id: number;
  /** The digest that follows the key ID in the MAC of `message`, cut to 20 bytes. */
  mac(message: Uint8Array): Uint8Array;
  /** In constant time. A long digest may be whole or cut. */
  verify(message: Uint8Array, digest: Uint8Array): boolean;
  mayGiveTime(address: IpAddress): boolean;
}

function noCounts(): MacCounters {
  return { checked: 0, made: 0, notFound: 0 };
}

/**
 * @example
 * ```ts
 * symmetricKey(decodeKey(1, "MD5", password)).mac(request);
 * ```
 */
export function symmetricKey(entry: KeyEntry, counters: MacCounters = noCounts()): SymmetricKey {
  return {
    id: entry.id,
    mac(message) {
      counters.made++;
      return keyedDigest(entry, message).slice(0, CUT_DIGEST);
    },
    verify(message, digest) {
      counters.checked++;
      const whole = keyedDigest(entry, message);
      return equalBytes(
        digest.length === CUT_DIGEST ? whole.subarray(0, CUT_DIGEST) : whole,
        digest,
      );
    },
    mayGiveTime: (sender) =>
      entry.servers?.some(({ address, mask }) => inNetwork(sender, address, mask)) ?? true,
  };
}

export class KeyRing {
  /** Of the keys given out here. A responder counts its own. */
  readonly counters: MacCounters = noCounts();
  #entries: ReadonlyMap<number, KeyEntry> = new Map();
  #trusted: ReadonlySet<number> = new Set();

  /** The number of known keys, trusted or not. */
  get size(): number {
    return this.#entries.size;
  }

  replace(entries: ReadonlyMap<number, KeyEntry>, trusted: Iterable<number>): void {
    this.#entries = entries;
    this.#trusted = new Set(trusted);
  }

  /** Undefined unless the key is both known and trusted. Ask for each packet: keys are reread. */
  trusted(id: number): SymmetricKey | undefined {
    const entry = this.#trusted.has(id) ? this.#entries.get(id) : undefined;
    if (!entry) this.counters.notFound++;
    return entry && symmetricKey(entry, this.counters);
  }

  /** What `loadKeys` gives a responder. */
  trustedEntries(): KeyEntry[] {
    return [...this.#entries.values()].filter(({ id }) => this.#trusted.has(id));
  }

  /** Why a key cannot be used, with the cure. */
  problemWith(id: number): string | undefined {
    if (!this.#entries.has(id)) {
      return `key ${id} is not known: add it to the file that "keys" names`;
    }
    if (!this.#trusted.has(id)) return `key ${id} is not trusted: add "trustedkey ${id}"`;
  }
}
