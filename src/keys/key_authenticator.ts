/** Time packets under a symmetric key (RFC 5905 section 7.3). */

import type { IpAddress } from "../base/address.ts";
import type { AuthContext, Authenticator, Verdict } from "../sync/authenticator.ts";
import { decodeTrailer, Mode, viewOf } from "../wire/packet.ts";
import type { KeyRing } from "./key_ring.ts";

/** It holds the key's ID and never the key, so it follows the ring when that changes. */
export class KeyAuthenticator implements Authenticator {
  readonly scheme = "key";
  readonly proventic = true;
  #server?: IpAddress;
  #wake?: () => void;

  constructor(private readonly ring: KeyRing, readonly keyId: number) {}

  get problem(): string | undefined {
    return this.ring.problemWith(this.keyId, this.#server);
  }

  prepare(wake: () => void): boolean {
    const ready = !this.ring.problemWith(this.keyId);
    this.#wake = ready ? undefined : wake;
    return ready;
  }

  /** Sends the poll that was held back, if the key has come. */
  keysChanged(): void {
    if (!this.ring.problemWith(this.keyId)) this.#wake?.();
  }

  /** Without the key the packet ends as a crypto-NAK does, and nobody takes time from it. */
  seal(header: Uint8Array): Uint8Array {
    const key = this.ring.trusted(this.keyId);
    const packet = Uint8Array.of(...header, 0, 0, 0, 0, ...key?.mac(header) ?? []);
    viewOf(packet).setUint32(header.length, key?.id ?? 0);
    return packet;
  }

  verify(packet: Uint8Array, { source }: Pick<AuthContext, "source">): Verdict {
    const mac = decodeTrailer(packet)?.mac;
    if (mac?.keyId === 0 && mac.digest.length === 0) return "nak";
    if (mac?.keyId !== this.keyId) return "failed";
    // An address list says who may give us time, not who may ask for it.
    this.#server = (packet[0] & 7) === Mode.client ? undefined : source;
    const key = this.ring.trusted(this.keyId, this.#server);
    return key?.verify(packet.subarray(0, mac.offset), mac.digest) ? "authentic" : "failed";
  }
}
