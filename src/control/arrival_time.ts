/** Times of arrival, made useless to a forger. */

import type { Timestamp } from "../base/time.ts";

const HIDDEN_BITS = 0xffffffn;

/**
 * The time at which a packet arrived is the origin timestamp that an interleaved peer or client
 * sends next, so its low 24 bits, which span 4 ms, are replaced by `filler`.
 */
export function maskArrival(time: Timestamp, filler = 0): Timestamp {
  return ((time & ~HIDDEN_BITS) | (BigInt(filler) & HIDDEN_BITS)) as Timestamp;
}
