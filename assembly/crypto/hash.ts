// What MD5, SHA-1 and SHA-2 have in common: a state, into which padded blocks are compressed.

import { MD5, SHA1, SHA224, SHA256, SHA384 } from "./constants";
import { compressMd5 } from "./md5";
import { compressSha1 } from "./sha1";
import { compressSha2, startSha2 } from "./sha2";
import { swapWords } from "./words";

/** The most that padding adds to a message. */
export const MAX_PADDING: i32 = 144;

const STATE: usize = memory.data(64, 16);

function blockSize(algorithm: i32): i32 {
  return algorithm < SHA384 ? 64 : 128;
}

export function startHash(algorithm: i32): void {
  if (algorithm <= SHA1) {
    store<u64>(STATE, 0xefcdab8967452301);
    store<u64>(STATE, 0x1032547698badcfe, 8);
    store<u32>(STATE, 0xc3d2e1f0, 16);
  } else if (algorithm <= SHA256) startSha2<u32>(STATE, algorithm === SHA224);
  else startSha2<u64>(STATE, algorithm === SHA384);
}

/** Takes in `length` bytes, which are a whole number of blocks. */
export function absorb(algorithm: i32, at: usize, length: i32): void {
  for (const end: usize = at + length; at < end; at += blockSize(algorithm)) {
    if (algorithm === MD5) compressMd5(STATE, at);
    else if (algorithm === SHA1) compressSha1(STATE, at);
    else if (algorithm <= SHA256) compressSha2<u32>(STATE, at);
    else compressSha2<u64>(STATE, at);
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

/** Returns where the digest lies, until the next one is started. */
export function finishHash(algorithm: i32): usize {
  if (algorithm >= SHA384) {
    for (let at: usize = STATE; at < STATE + 64; at += 8) store<u64>(at, bswap<u64>(load<u64>(at)));
  } else if (algorithm !== MD5) {
    v128.store(STATE, swapWords(v128.load(STATE)));
    v128.store(STATE, swapWords(v128.load(STATE, 16)), 16);
  }
  return STATE;
}
