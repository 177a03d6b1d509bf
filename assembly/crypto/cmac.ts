// AES-CMAC (RFC 4493).

import { encrypt, encryptTwo, expandKey, SCHEDULE_SIZE } from "./aes";

/** The schedule, then the subkey for a whole last block, then that for a padded one. */
export const CMAC_KEY_SIZE: usize = SCHEDULE_SIZE + 32;

const POSITIONS: usize = memory.data<u8>(
  [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15],
  16,
);

// The chain that is running aside: its state, its key, and the blocks that it has yet to take in.
const ASIDE: usize = memory.data(16, 16);
let asideKey: usize = 0;
let asideAt: usize = 0;
let asideEnd: usize = 0;

/**
 * Starts to take whole blocks of a message into `chain`. It then moves on by one, almost for free,
 * with each block of any other CMAC, whose key must be as long, until `joinAside`.
 */
export function startAside(cmacKey: usize, chain: v128, message: usize, length: i32): void {
  v128.store(ASIDE, chain);
  asideKey = cmacKey;
  asideAt = message;
  asideEnd = message + length;
}

/** The state after all of those blocks. */
export function joinAside(): v128 {
  const length: i32 = i32(asideEnd - asideAt);
  asideEnd = asideAt;
  return absorbBlocks(asideKey, v128.load(ASIDE), asideAt, length);
}

function step(cmacKey: usize, block: v128): v128 {
  if (asideAt === asideEnd) return encrypt(cmacKey, block);
  const other: v128 = v128.xor(v128.load(ASIDE), v128.load(asideAt));
  asideAt += 16;
  return encryptTwo(cmacKey, block, asideKey, other, ASIDE);
}

/** Takes whole blocks, none of them a message's last, into `chain`. */
export function absorbBlocks(cmacKey: usize, chain: v128, message: usize, length: i32): v128 {
  for (let at: i32 = 0; at < length; at += 16) {
    chain = step(cmacKey, v128.xor(chain, v128.load(message + at)));
  }
  return chain;
}

/** The block, as a big-endian number, times x in GF(2^128). */
export function double(block: v128): v128 {
  const high: u64 = bswap<u64>(i64x2.extract_lane(block, 0));
  const low: u64 = bswap<u64>(i64x2.extract_lane(block, 1));
  const carry: u64 = u64(i64(high) >> 63) & 0x87;
  return i64x2(bswap<u64>((high << 1) | (low >> 63)), bswap<u64>((low << 1) ^ carry));
}

export function expandCmacKey(cmacKey: usize, key: usize, length: i32): void {
  expandKey(cmacKey, key, length);
  deriveSubkeys(cmacKey);
}

/** The second half of `expandCmacKey`, which only a message's last block needs. */
export function deriveSubkeys(cmacKey: usize): void {
  const subkey: v128 = double(step(cmacKey, i8x16.splat(0)));
  v128.store(cmacKey, subkey, SCHEDULE_SIZE);
  v128.store(cmacKey, double(subkey), SCHEDULE_SIZE + 16);
}

/** The first `length` bytes of a block, then a one bit, then zeros. */
export function padBlock(block: v128, length: i32): v128 {
  const end: v128 = i8x16.splat(i8(length));
  const positions: v128 = v128.load(POSITIONS);
  return v128.or(
    v128.and(block, i8x16.lt_s(positions, end)),
    i8x16.shl(i8x16.eq(positions, end), 7),
  );
}

/** Loads a whole last block, though it uses nothing past the end of the message. */
export function cmac(cmacKey: usize, message: usize, length: i32): v128 {
  return finishCmac(cmacKey, i8x16.splat(0), message, length);
}

/** The same for the rest of a message whose first blocks have led to `chain`. */
export function finishCmac(cmacKey: usize, chain: v128, message: usize, length: i32): v128 {
  for (; length > 16; length -= 16, message += 16) {
    chain = step(cmacKey, v128.xor(chain, v128.load(message)));
  }
  const last: v128 = length === 16
    ? v128.xor(v128.load(message), v128.load(cmacKey, SCHEDULE_SIZE))
    : v128.xor(padBlock(v128.load(message), length), v128.load(cmacKey, SCHEDULE_SIZE + 16));
  return step(cmacKey, v128.xor(chain, last));
}
