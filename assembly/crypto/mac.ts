// The responder's trusted keys, and the MACs on requests and replies.

import { reserve } from "../memory";
import { BATCH, HAND_UP, HEADER } from "../responder/constants";
import { packetOf, SEAL_MAC, setSeal } from "../responder/slots";
import {
  AES_CMAC,
  CMAC_COUNTERS,
  CUT_DIGEST,
  FAILED,
  MAC_COUNTERS,
  MAX_KEY_ID,
  NOT_FOUND,
  SIGNED,
  VERIFIED,
} from "./constants";
import { forgetHeaders, headerDigest } from "./headers";
import { algorithmOf, digestLength, KEY_SIZE, keyedDigest, prepareKey } from "./key";
import { addTo } from "./words";

/** For each key ID, the key's place in `keys`, counted from 1. */
const PLACES: usize = reserve((MAX_KEY_ID + 1) * 2);
/** For each slot, the key (u32) and the length of digest (u32) with which to sign the reply. */
const SIGNERS: usize = memory.data(BATCH * 8, 8);
const COUNTERS: usize = memory.data(MAC_COUNTERS * 8, 8);

let keys: usize = 0;
let keyCount: u32 = 0;
let capacity: u32 = 0;

export function macCounterAt(index: i32): usize {
  return COUNTERS + usize(index) * 8;
}

function count(key: usize, counter: i32): void {
  addTo<u64>(macCounterAt(algorithmOf(key) === AES_CMAC ? CMAC_COUNTERS + counter : counter), 1);
}

/** Wipes all keys and makes room for `wanted`. False, with nothing changed, if memory cannot grow. */
export function resetKeys(wanted: u32): bool {
  const room: usize = wanted > capacity ? reserve(2 * wanted * KEY_SIZE) : keys;
  if (wanted > 0 && !room) return false;
  if (keyCount > 0) memory.fill(PLACES, 0, (MAX_KEY_ID + 1) * 2);
  memory.fill(keys, 0, keyCount * KEY_SIZE);
  if (wanted > capacity) capacity = 2 * wanted;
  forgetHeaders();
  keys = room;
  keyCount = 0;
  return true;
}

/** To be called no more often than `resetKeys` was told, with an ID from 1 to MAX_KEY_ID. */
export function addKey(id: u16, algorithm: i32, secret: usize, length: i32): void {
  prepareKey(keys + keyCount * KEY_SIZE, algorithm, secret, length);
  store<u16>(PLACES + usize(id) * 2, ++keyCount);
}

/** Takes the same time wherever the two differ. `length` is a multiple of 4. */
function sameWords(a: usize, b: usize, length: i32): bool {
  let difference: u32 = 0;
  for (let at: i32 = 0; at < length; at += 4) difference |= load<u32>(a + at) ^ load<u32>(b + at);
  return difference === 0;
}

function isAuthentic(key: usize, slot: i32, macAt: i32, size: i32): bool {
  const whole: i32 = digestLength(algorithmOf(key));
  if (size !== whole && size !== min<i32>(whole, CUT_DIGEST)) return false;
  const packet: usize = packetOf(slot);
  const digest: usize = macAt === HEADER
    ? headerDigest(key, slot)
    : keyedDigest(key, packet, macAt);
  return sameWords(digest, packet + macAt + 4, size);
}

/** Lays out a crypto-NAK. */
function refuse(packet: usize): i32 {
  store<u32>(packet, 0, HEADER);
  return HEADER + 4;
}

/**
 * Checks the MAC at `macAt` of a request, and returns the length of the reply. If the MAC is good
 * the reply gets a seal, and a MAC of the same length; if not, it is a crypto-NAK. A request under
 * Autokey is left untouched, for HAND_UP.
 */
export function acceptMac(slot: i32, macAt: i32, length: i32): i32 {
  const packet: usize = packetOf(slot);
  const id: u32 = bswap(load<u32>(packet + macAt));
  if (id > u32(MAX_KEY_ID)) return HAND_UP;
  const place: usize = load<u16>(PLACES + id * 2);
  if (!place) {
    addTo<u64>(macCounterAt(NOT_FOUND), 1);
    return refuse(packet);
  }
  const key: usize = keys + (place - 1) * KEY_SIZE;
  const size: i32 = length - macAt - 4;
  const authentic: bool = isAuthentic(key, slot, macAt, size);
  count(key, authentic ? VERIFIED : FAILED);
  if (!authentic) return refuse(packet);
  store<u32>(packet, bswap(id), HEADER);
  store<u32>(SIGNERS + slot * 8, key);
  store<i32>(SIGNERS + slot * 8, size, 4);
  setSeal(slot, SEAL_MAC);
  return HEADER + 4 + size;
}

/** Writes the MAC over the finished header. It costs least if the next slots' are finished too. */
export function signReply(slot: i32): void {
  const packet: usize = packetOf(slot);
  const key: usize = load<u32>(SIGNERS + slot * 8);
  const digest: usize = headerDigest(key, slot);
  const size: i32 = load<i32>(SIGNERS + slot * 8, 4);
  for (let at: i32 = 0; at < size; at += 4) {
    store<u32>(packet + at, load<u32>(digest + at), HEADER + 4);
  }
  count(key, SIGNED);
}
