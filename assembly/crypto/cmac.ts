// AES-CMAC (RFC 4493).

import { encrypt, expandKey, SCHEDULE_SIZE } from "./aes";

/** The schedule, then the subkey for a whole last block, then that for a padded one. */
export const CMAC_KEY_SIZE: usize = SCHEDULE_SIZE + 32;

const POSITIONS: usize = memory.data<u8>(
  [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15],
  16,
);

/** The block, as a big-endian number, times x in GF(2^128). */
export function double(block: v128): v128 {
  const high: u64 = bswap<u64>(i64x2.extract_lane(block, 0));
  const low: u64 = bswap<u64>(i64x2.extract_lane(block, 1));
  const carry: u64 = u64(i64(high) >> 63) & 0x87;
  return i64x2(bswap<u64>((high << 1) | (low >> 63)), bswap<u64>((low << 1) ^ carry));
}

export function expandCmacKey(cmacKey: usize, key: usize, length: i32): void {
  expandKey(cmacKey, key, length);
  const subkey: v128 = double(encrypt(cmacKey, i8x16.splat(0)));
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
    chain = encrypt(cmacKey, v128.xor(chain, v128.load(message)));
  }
  const last: v128 = length === 16
    ? v128.xor(v128.load(message), v128.load(cmacKey, SCHEDULE_SIZE))
    : v128.xor(padBlock(v128.load(message), length), v128.load(cmacKey, SCHEDULE_SIZE + 16));
  return encrypt(cmacKey, v128.xor(chain, last));
}
