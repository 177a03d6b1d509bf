/** PLACEHOLDER. Symmetric keys. */

export interface SymmetricKey {
  readonly id: number;
  /** The digest that follows the key ID in the MAC of `message`. */
  mac(message: Uint8Array): Uint8Array;
  /** In constant time. */
  verify(message: Uint8Array, digest: Uint8Array): boolean;
}

export class KeyRing {
  /** Undefined unless the key is both known and trusted. */
  trusted(_id: number): SymmetricKey | undefined {
    return undefined;
  }
}
