// PLACEHOLDER. NTS on requests and replies.

import { DROP } from "../responder/constants";

/**
 * Checks a request that has an NTS authenticator, and lays out the reply's fields after the header.
 * Authentic: `setSeal(slot, SEAL_NTS)` and the reply's length. For an NTS NAK: no seal, and the
 * length of the header and the unique identifier. Otherwise DROP.
 */
export function acceptNts(_slot: i32, _length: i32): i32 {
  return DROP;
}

/** Completes the authenticator over the finished header. */
export function sealNts(_slot: i32): void {}
