/** The authentication schemes that are running, and which of them a source or a packet needs. */

import type { Datagram } from "../host/host.ts";
import type { AuthContext, Authenticator, SchemeName } from "../sync/authenticator.ts";
import type { Source } from "../sync/source.ts";
import { MAX_KEY_ID } from "../wasm/mac.ts";
import { decodeTrailer } from "../wire/packet.ts";

export interface AuthScheme {
  /** For an association whose options name this scheme. It is made before the name is resolved. */
  forSource(source: Source): Authenticator;
  /**
   * For a packet that has no association: a request, or the first packet of a peer or a broadcast
   * server. Undefined if the key is unknown.
   */
  forUnassociated?(packet: Uint8Array, keyId: number): Authenticator | undefined;
}

/** The circumstances of a packet that has come. */
export function contextOf({ from, to, arrival }: Datagram, associationId: number): AuthContext {
  return { source: from.address, destination: to.address, associationId, now: arrival };
}

/** Stands in for a scheme that is not set up, so that the source never goes unprotected. */
function unavailable(scheme: SchemeName): Authenticator {
  return {
    scheme,
    keyId: 0,
    proventic: false,
    problem: `${scheme} authentication is asked for, but is not set up`,
    prepare: () => false,
    seal: (header) => header,
    verify: () => "failed",
  };
}

export class Authentication {
  readonly schemes: Map<SchemeName, AuthScheme> = new Map();

  forSource(source: Source): Authenticator | undefined {
    const { nts, autokey, keyId } = source.options;
    const name = nts ? "nts" : autokey ? "autokey" : keyId ? "key" : undefined;
    return name && (this.schemes.get(name)?.forSource(source) ?? unavailable(name));
  }

  /** `none` if the packet has no MAC; undefined if it is malformed, a NAK, or under no key of ours. */
  forUnassociated(packet: Uint8Array): Authenticator | "none" | undefined {
    const trailer = decodeTrailer(packet);
    if (!trailer?.mac) return trailer && "none";
    const { keyId } = trailer.mac;
    const scheme = this.schemes.get(keyId > MAX_KEY_ID ? "autokey" : "key");
    return trailer.mac.digest.length > 0 ? scheme?.forUnassociated?.(packet, keyId) : undefined;
  }
}
