// What MD5, SHA-1 and SHA-2 have in common: a state, into which padded blocks are compressed.
// MD5 and SHA-1 hash LANES messages of one length in the time of one.

import { MD5, SHA1, SHA224, SHA256, SHA384 } from "./constants";
import { gatherWords, LANES, swapWords, transpose } from "./lanes";
import { compressMd5 } from "./md5";
import { compressSha1 } from "./sha1";
import { compressSha2, startSha2 } from "./sha2";

/** The most that padding adds to a message. */
export const MAX_PADDING: i32 = 144;

/** From the digest of one lane to that of the next. */
export const DIGEST_STRIDE: usize = 32;

const STATE: usize = memory.data(8 * 16, 16);
const DIGESTS: usize = memory.data(LANES * i32(DIGEST_STRIDE), 16);
/** MD5 starts from the first four. */
const SHA1_INITIAL: usize = memory.data<u32>([
  0x67452301,
  0xefcdab89,
  0x98badcfe,
  0x10325476,
  0xc3d2e1f0,
]);

function blockSize(algorithm: i32): i32 {
  return algorithm < SHA384 ? 64 : 128;
}

export function startHash(algorithm: i32): void {
  if (algorithm <= SHA1) {
    for (let at: usize = 0; at < 20; at += 4) {
      v128.store(at * 4, v128.load32_splat(at, SHA1_INITIAL), STATE);
    }
  } else if (algorithm <= SHA256) startSha2<u32>(STATE, algorithm === SHA224);
  else startSha2<u64>(STATE, algorithm === SHA384);
}

/** Takes in `length` bytes, which are a whole number of blocks. */
export function absorb(algorithm: i32, at: usize, length: i32): void {
  if (algorithm <= SHA1) return absorbLanes(algorithm, at, 0, length);
  for (const end: usize = at + length; at < end; at += blockSize(algorithm)) {
    if (algorithm <= SHA256) compressSha2<u32>(STATE, at);
    else compressSha2<u64>(STATE, at);
  }
}

/** The same for MD5 or SHA-1, of messages that are `stride` bytes apart. */
export function absorbLanes(algorithm: i32, at: usize, stride: usize, length: i32): void {
  for (const end: usize = at + length; at < end; at += 64) {
    gatherWords(at, stride);
    if (algorithm === MD5) compressMd5(STATE);
    else compressSha1(STATE);
  }
}

/** Pads the last `length` bytes of a message of `total`, in place. Returns their new length. */
export function pad(algorithm: i32, at: usize, length: i32, total: u32): i32 {
  const size: i32 = blockSize(algorithm);
  const padded: i32 = (length + (size >> 3) + size) & -size;
  const bits: u64 = u64(total) << 3;
  memory.fill(at + length, 0, padded - length);
  store<u8>(at + length, 0x80);
  store<u64>(at + padded - 8, algorithm === MD5 ? bits : bswap<u64>(bits));
  return padded;
}

/** Returns where the digest lies, until the next one is finished. */
export function finishHash(algorithm: i32): usize {
  if (algorithm >= SHA384) {
    for (let at: usize = 0; at < 64; at += 8) store<u64>(at, bswap(load<u64>(at, STATE)), DIGESTS);
  } else if (algorithm >= SHA224) {
    for (let at: usize = 0; at < 32; at += 4) store<u32>(at, bswap(load<u32>(at, STATE)), DIGESTS);
  } else {
    if (algorithm === SHA1) swapWords(STATE, 5);
    transpose(DIGESTS, DIGEST_STRIDE, STATE, 16);
    transpose(DIGESTS + 16, DIGEST_STRIDE, STATE + 64, 16);
  }
  return DIGESTS;
}
