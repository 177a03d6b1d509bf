// PLACEHOLDER. Symmetric-key MACs on requests and replies.

import { HAND_UP, HEADER } from "../responder/constants";
import { packetOf } from "../responder/slots";

/**
 * Checks the MAC at `macAt` of a request. If it is good: `setSeal(slot, SEAL_MAC)` and the reply's
 * length. If not: a zero key ID after the header and HEADER + 4. An Autokey ID: HAND_UP, untouched.
 */
export function acceptMac(slot: i32, macAt: i32, _length: i32): i32 {
  const packet: usize = packetOf(slot);
  if (bswap(load<u32>(packet + macAt)) > 0xffff) return HAND_UP;
  store<u32>(packet, 0, HEADER);
  return HEADER + 4;
}

/** Writes the MAC over the finished header. */
export function signReply(_slot: i32): void {}
