/** Symmetric keys in use, and which of them are trusted. */

import { inNetwork, type IpAddress } from "../base/address.ts";
import { equalBytes } from "../base/bytes.ts";
import {
  CUT_DIGEST,
  keyedDigest,
  type KeyMaterial,
  type MacCounters,
  makeMacCounters,
} from "../wasm/mac.ts";

export interface Network {
  readonly address: IpAddress;
  readonly mask: IpAddress;
}

/** A line of a key file. */
export interface KeyEntry extends KeyMaterial {
  /** The only hosts that may give us time or commands under this key, if not all may. */
  readonly senders?: readonly Network[];
}

export interface SymmetricKey {
  readonly id: number;
  /** The digest that follows the key ID in the MAC of `message`, cut to 20 bytes. */
  mac(message: Uint8Array): Uint8Array;
  /** In constant time. A long digest may be whole or cut. */
  verify(message: Uint8Array, digest: Uint8Array): boolean;
}

/**
 * @example
 * ```ts
 * symmetricKey(decodeKey(1, "MD5", password)).mac(request);
 * ```
 */
export function symmetricKey(key: KeyMaterial, counters?: MacCounters): SymmetricKey {
  const count = (what: "Signed" | "Verified" | "Failed") => {
    if (counters) counters[`${key.algorithm === "aes" ? "cmac" : "digest"}${what}`]++;
  };
  return {
    id: key.id,
    mac(message) {
      count("Signed");
      return keyedDigest(key, message).slice(0, CUT_DIGEST);
    },
    verify(message, digest) {
      const whole = keyedDigest(key, message);
      const expected = digest.length === CUT_DIGEST ? whole.subarray(0, CUT_DIGEST) : whole;
      const good = equalBytes(expected, digest);
      count(good ? "Verified" : "Failed");
      return good;
    },
  };
}

function mayUse({ senders }: KeyEntry, sender: IpAddress): boolean {
  return senders?.some(({ address, mask }) => inNetwork(sender, address, mask)) ?? true;
}

export class KeyRing {
  /** Reads the counters of the responder that holds these keys. */
  responderCounters?: () => MacCounters;
  /** Why the key file could not be read, if it could not. */
  unreadable?: string;
  readonly #counters = makeMacCounters(() => 0);
  #entries: ReadonlyMap<number, KeyEntry> = new Map();
  #trusted: ReadonlySet<number> = new Set();

  replace(entries: ReadonlyMap<number, KeyEntry>, trusted: Iterable<number>): void {
    this.#entries = entries;
    this.#trusted = new Set(trusted);
  }

  /**
   * Undefined unless the key is known, trusted, and open to `sender` if that is given. Keys are
   * reread, so ask for each packet.
   */
  trusted(id: number, sender?: IpAddress): SymmetricKey | undefined {
    const entry = this.#entries.get(id);
    if (entry && !this.problemWith(id, sender)) return symmetricKey(entry, this.#counters);
    this.#counters.notFound++;
  }

  /** What `loadKeys` gives a responder. */
  trustedEntries(): KeyEntry[] {
    return [...this.#entries.values()].filter(({ id }) => this.#trusted.has(id));
  }

  /** Why a key cannot be used, with the cure. */
  problemWith(id: number, sender?: IpAddress): string | undefined {
    const entry = this.#entries.get(id);
    if (!entry && this.unreadable) return `key ${id} cannot be read: ${this.unreadable}`;
    if (!entry) return `key ${id} is not known: add it to the file that "keys" names`;
    if (!this.#trusted.has(id)) return `key ${id} is not trusted: add "trustedkey ${id}"`;
    if (sender && !mayUse(entry, sender)) {
      return `key ${id} is not open to ${sender}: add that to the key's address list`;
    }
  }

  /** Totals since the start, with the responder's. `keys` counts those not trusted too. */
  statistics(): MacCounters & { keys: number; lookups: number } {
    const served = this.responderCounters?.();
    const totals = makeMacCounters((name) => this.#counters[name] + (served?.[name] ?? 0));
    const lookups = Object.values(totals).reduce((sum, count) => sum + count);
    return { ...totals, keys: this.#entries.size, lookups };
  }
}
