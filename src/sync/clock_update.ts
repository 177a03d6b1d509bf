/** The clock update (RFC 5905 section 11.2.3): sets the system variables from what was chosen. */

import type { Seconds, Timestamp } from "../base/time.ts";
import { referenceIdOf, UNSYNCHRONISED } from "../wire/packet.ts";
import { farEnd } from "./intersection.ts";
import type { Choice } from "./mitigate.ts";
import { referenceIdFor } from "./source.ts";
import type { SystemVariables } from "./system.ts";

const LOOPBACK_ID = 0x7f000001;

/** What the discipline says: the clock is about to be slewed by `offset`. */
interface Estimate {
  readonly offset: Seconds;
  readonly jitter: Seconds;
}

export function followPeer(
  system: SystemVariables,
  { peer, steering, interval }: Choice,
  { offset, jitter }: Estimate,
  now: Timestamp,
): void {
  const { filter } = peer;
  const survivors = steering.filter(({ selection }) => selection !== "outlier");
  const squares = survivors.reduce((sum, { filter }) => sum + (filter.offset - offset) ** 2, 0);
  system.orphan = false;
  system.stratum = Math.min(peer.stratum + 1, UNSYNCHRONISED);
  system.referenceId = peer.stratum === 0 || !peer.address
    ? peer.referenceId
    : referenceIdFor(peer.endpoint?.address ?? peer.address);
  system.referenceTime = now;
  system.offset = offset;
  system.jitter = Math.hypot(filter.jitter, Math.sqrt(squares / survivors.length));
  system.poll = peer.hostPoll;
  system.rootDelay = peer.rootDelay + filter.delay;
  // The clock is farthest from the peer at one end of the slew or the other.
  const apart = Math.max(
    Math.abs(offset),
    Math.abs(filter.offset),
    Math.abs(filter.offset - offset),
    filter.provenError,
  );
  const byPeer = peer.rootDispersion + filter.dispersion + system.jitter + apart + 2 * jitter;
  // The peer may be wrong and yet have passed the vote.
  const byMajority = Math.max(farEnd(interval, 0), farEnd(interval, offset));
  system.rootDispersion = Math.max(byPeer, byMajority - system.rootDelay / 2);
}

/** The free-running clock becomes the reference. */
export function leadOrphans(system: SystemVariables, stratum: number, now: Timestamp): void {
  system.orphan = system.synchronised = true;
  system.stratum = stratum;
  system.referenceId = stratum > 1 ? LOOPBACK_ID : referenceIdOf("ORPH");
  system.referenceTime = now;
  system.rootDelay = system.rootDispersion = 0;
  system.dispersionRate = system.offset = 0;
}
