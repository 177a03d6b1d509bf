// Packet buffers. A reply overwrites its request.

import { reserve } from "../memory";
import { BATCH, MAX_PACKET } from "./constants";

/** Room before a packet for what is known of it. It also keeps slots off the same cache sets. */
const NOTES: usize = 64;
const STRIDE: usize = NOTES + MAX_PACKET;
const SLOTS: usize = reserve(STRIDE * BATCH);

/** How a reply is protected once its transmit time is written. */
export const SEAL_NONE: i32 = 0;
export const SEAL_MAC: i32 = 1;
export const SEAL_NTS: i32 = 2;

export function packetOf(slot: i32): usize {
  return SLOTS + usize(slot) * STRIDE + NOTES;
}

/** The restriction flags that apply to the packet. LIMITED and KOD are set only if it is over. */
export function flagsOf(slot: i32): u32 {
  return load<u32>(packetOf(slot) - 4);
}

export function setFlags(slot: i32, flags: u32): void {
  store<u32>(packetOf(slot) - 4, flags);
}

/** Whether the reply's true time of departure is wanted, for the client's next request. */
export function isInterleaved(slot: i32): bool {
  return load<bool>(packetOf(slot) - 12);
}

export function setInterleaved(slot: i32, interleaved: bool): void {
  store<bool>(packetOf(slot) - 12, interleaved);
}

export function sealOf(slot: i32): i32 {
  return load<i32>(packetOf(slot) - 8);
}

export function setSeal(slot: i32, seal: i32): void {
  store<i32>(packetOf(slot) - 8, seal);
}
