// AES-SIV-CMAC-256 (RFC 5297), in pieces, so that a caller can do early what it knows early.
// Like `cmac`, these may load up to 15 bytes past the end of an input, which they do not use.

import { encryptEach, expandKey, SCHEDULE_SIZE } from "../crypto/aes";
import {
  absorbBlocks,
  cmac,
  CMAC_KEY_SIZE,
  deriveSubkeys,
  double,
  finishCmac,
  padBlock,
} from "../crypto/cmac";
import { SIV_ROOM } from "./constants";

// An expanded key: that of CMAC, the CMAC of a zero block, and the schedule of CTR.
const START: usize = CMAC_KEY_SIZE;
const CIPHER: usize = START + 16;
export const SIV_SIZE: usize = CIPHER + SCHEDULE_SIZE;

const ZERO: usize = memory.data(16, 16);
const TAIL: usize = memory.data(48, 16);
const STREAM: usize = memory.data(SIV_ROOM + 16, 16);

/** Completes the half of a key that authenticates, once `expandKey` has made its schedule. */
export function completeMacHalf(siv: usize): void {
  deriveSubkeys(siv);
  v128.store(siv, cmac(siv, ZERO, 16), START);
}

/** An empty plaintext has no need of this half. */
export function expandCipherHalf(siv: usize, key: usize): void {
  expandKey(siv + CIPHER, key + 16, 16);
}

export function expandSivKey(siv: usize, key: usize): void {
  expandKey(siv, key, 16);
  completeMacHalf(siv);
  expandCipherHalf(siv, key);
}

/** S2V's sum D, before any associated data. */
export function startSum(siv: usize): v128 {
  return v128.load(siv, START);
}

/** Adds the CMAC of a string of associated data to the sum. The nonce is the last such string. */
export function associate(sum: v128, mac: v128): v128 {
  return v128.xor(double(sum), mac);
}

/** How much of a plaintext lies in whole blocks before its last 16 bytes, which take in the sum. */
function leadLength(length: i32): i32 {
  return max(length - 16, 0) & ~15;
}

/** CMAC's state after the part of the plaintext that the associated data has no bearing on. */
export function absorbLead(siv: usize, plaintext: usize, length: i32): v128 {
  return absorbBlocks(siv, i8x16.splat(0), plaintext, leadLength(length));
}

/** The synthetic IV, which is also the tag. `lead` is from `absorbLead`. */
export function tagOf(siv: usize, sum: v128, lead: v128, plaintext: usize, length: i32): v128 {
  const rest: i32 = length - leadLength(length);
  const first: v128 = v128.load(plaintext + length - rest);
  if (rest < 16) v128.store(TAIL, v128.xor(double(sum), padBlock(first, rest)));
  else if (rest === 16) v128.store(TAIL, v128.xor(sum, first));
  else {
    v128.store(TAIL, first);
    v128.store(TAIL + rest - 16, v128.xor(sum, v128.load(plaintext + length - 16)));
  }
  return finishCmac(siv, lead, TAIL, max(rest, 16));
}

/** In constant time. */
export function sameTag(a: v128, b: v128): bool {
  return !v128.any_true(v128.xor(a, b));
}

/** Encrypts or decrypts up to SIV_ROOM bytes. `to` may be `from`. */
export function crypt(siv: usize, tag: v128, from: usize, to: usize, length: i32): void {
  // With bits 31 and 63 cleared, the counter never carries out of its last word.
  const base: v128 = v128.and(tag, i32x4(-1, -1, ~0x80, ~0x80));
  const counter: u32 = bswap<u32>(i32x4.extract_lane(base, 3));
  const blocks: i32 = (length + 15) >> 4;
  for (let index: i32 = 0; index < blocks; index++) {
    v128.store(STREAM + index * 16, i32x4.replace_lane(base, 3, bswap<u32>(counter + index)));
  }
  encryptEach(siv + CIPHER, 0, STREAM, blocks);
  let at: i32 = 0;
  for (; at + 16 <= length; at += 16) {
    v128.store(to + at, v128.xor(v128.load(from + at), v128.load(STREAM + at)));
  }
  for (; at < length; at++) store<u8>(to + at, load<u8>(from + at) ^ load<u8>(STREAM + at));
}
