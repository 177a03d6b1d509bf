/** What associations ask of symmetric keys, Autokey and NTS alike. */

import type { Endpoint, IpAddress } from "../base/address.ts";
import type { Timestamp } from "../base/time.ts";

export type SchemeName = "key" | "autokey" | "nts";

/** The circumstances of one packet. Its mode, poll and times are in its own header. */
export interface AuthContext {
  /** The addresses in the packet's IP header: for a broadcast, `destination` is the group. */
  readonly source: IpAddress;
  readonly destination: IpAddress;
  /** Ours; 0 for a server's reply, which has no association. */
  readonly associationId: number;
  readonly now: Timestamp;
}

/**
 * `nak`: the sender says that it could not authenticate us. Such a packet proves nothing, so it is
 * never a source of time and never ends an association. Nor does a `kiss`: a kiss-o'-death that is
 * not authenticated, but echoes an NTS request's identifier (RFC 8915 section 5.7).
 */
export type Verdict = "authentic" | "nak" | "kiss" | "failed";

/** Protects the packets of one association, or one stateless request and its reply. */
export interface Authenticator {
  readonly scheme: SchemeName;
  /** Of the last packet; 0 where the scheme has none. */
  readonly keyId: number;
  /** Whether the packet last verified may be used for time: those of Autokey's dance may not. */
  readonly proventic: boolean;
  /** Anyone at all could pass, as with Autokey that checks no identity. */
  readonly anonymous?: boolean;
  /** Set by a failed `verify` of a request if `seal` makes a refusal, to send for a crypto-NAK. */
  readonly refuses?: boolean;
  /** Set while it has more to exchange: the next packet then goes after a burst's spacing. */
  readonly expedite?: boolean;
  /** Where time packets must go, once an NTS key exchange has said. */
  readonly endpoint?: Endpoint;
  /** Unanswered polls after which the name's next address is tried, if fewer than usual. */
  readonly pollsPerAddress?: number;
  /** In plain words, with the cure, why it is not working. */
  readonly problem?: string;
  /**
   * Asked before each poll. If it returns false nothing is sent, and it calls `wake` once it is
   * ready.
   */
  prepare?(wake: () => void): boolean;
  /** The whole packet for a finished 48-byte header. */
  seal(header: Uint8Array, context: AuthContext): Uint8Array;
  /** A server's reply comes here only after its origin timestamp has matched. */
  verify(packet: Uint8Array, context: AuthContext): Verdict;
  /** The other side has fallen silent, or the clock has been stepped. */
  restart?(cause: "unreachable" | "step"): void;
  /** The source tries another address of its name, since none has answered yet. */
  moved?(): void;
  /** The server at `endpoint` has refused to serve us. */
  refused?(): void;
  /** Extra peer variables for `ntpq`, by name, as they go on the wire. */
  variables?(): Record<string, string>;
  close?(): void;
}
