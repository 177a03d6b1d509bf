// The DES checksum of NTP version 3 (RFC 1305 appendix C): the last block of a CBC encryption with
// a zero initial vector. The tables are those of FIPS 46-3, which numbers bits from 1 at the left.
// A 56-bit key can be searched, so this is here for old peers, and is plain rather than fast.

// deno-fmt-ignore
const INITIAL_ORDER: usize = memory.data<u8>([
  58, 50, 42, 34, 26, 18, 10, 2, 60, 52, 44, 36, 28, 20, 12, 4,
  62, 54, 46, 38, 30, 22, 14, 6, 64, 56, 48, 40, 32, 24, 16, 8,
  57, 49, 41, 33, 25, 17, 9, 1, 59, 51, 43, 35, 27, 19, 11, 3,
  61, 53, 45, 37, 29, 21, 13, 5, 63, 55, 47, 39, 31, 23, 15, 7,
]);
// deno-fmt-ignore
const OUTPUT_ORDER: usize = memory.data<u8>([
  16, 7, 20, 21, 29, 12, 28, 17, 1, 15, 23, 26, 5, 18, 31, 10,
  2, 8, 24, 14, 32, 27, 3, 9, 19, 13, 30, 6, 22, 11, 4, 25,
]);
// deno-fmt-ignore
const KEY_CHOICE: usize = memory.data<u8>([
  57, 49, 41, 33, 25, 17, 9, 1, 58, 50, 42, 34, 26, 18, 10, 2,
  59, 51, 43, 35, 27, 19, 11, 3, 60, 52, 44, 36, 63, 55, 47, 39,
  31, 23, 15, 7, 62, 54, 46, 38, 30, 22, 14, 6, 61, 53, 45, 37,
  29, 21, 13, 5, 28, 20, 12, 4,
]);
// deno-fmt-ignore
const ROUND_KEY_CHOICE: usize = memory.data<u8>([
  14, 17, 11, 24, 1, 5, 3, 28, 15, 6, 21, 10, 23, 19, 12, 4,
  26, 8, 16, 7, 27, 20, 13, 2, 41, 52, 31, 37, 47, 55, 30, 40,
  51, 45, 33, 48, 44, 49, 39, 56, 34, 53, 46, 42, 50, 36, 29, 32,
]);
/** The four rows of each S-box, a hexadecimal digit an entry. */
// deno-fmt-ignore
const SBOXES: usize = memory.data<u64>([
  0xe4d12fb83a6c5907, 0x0f74e2d1a6cb9538, 0x41e8d62bfc973a50, 0xfc8249175b3ea06d,
  0xf18e6b34972dc05a, 0x3d47f28ec01a69b5, 0x0e7ba4d158c6932f, 0xd8a13f42b67c05e9,
  0xa09e63f51dc7b428, 0xd709346a285ecbf1, 0xd6498f30b12c5ae7, 0x1ad069874fe3b52c,
  0x7de3069a1285bc4f, 0xd8b56f03472c1ae9, 0xa690cb7df13e5284, 0x3f06a1d8945bc72e,
  0x2c417ab6853fd0e9, 0xeb2c47d150fa3986, 0x421bad78f9c5630e, 0xb8c71e2d6f09a453,
  0xc1af92680d34e75b, 0xaf427c9561de0b38, 0x9ef528c3704a1db6, 0x432c95fabe17608d,
  0x4b2ef08d3c975a61, 0xd0b7491ae35c2f86, 0x14bdc37eaf680592, 0x6bd814a7950fe23c,
  0xd2846fb1a93e50c7, 0x1fd8a374c56b0e92, 0x7b419ce206adf358, 0x21e74a8dfc90356b,
]);
/** The rounds, as bits, before which the key is rotated by one place and not by two. */
const SHORT_ROTATIONS: u32 = 0x8103;

/** The `count` bits that `table` names, of a value that is `width` bits wide. */
function choose(value: u64, width: u64, table: usize, count: usize): u64 {
  let result: u64 = 0;
  for (let at: usize = table; at < table + count; at++) {
    result = (result << 1) | ((value >> (width - load<u8>(at))) & 1);
  }
  return result;
}

function undoInitialOrder(value: u64): u64 {
  let result: u64 = 0;
  for (let at: usize = INITIAL_ORDER; at < INITIAL_ORDER + 64; at++, value <<= 1) {
    result |= (value >> 63) << (64 - load<u8>(at));
  }
  return result;
}

/** Writes 16 round keys of 8 bytes. */
export function expandDesKey(schedule: usize, key: usize): void {
  const lowBits: u64 = (1 << 28) | 1;
  let halves: u64 = choose(bswap<u64>(load<u64>(key)), 64, KEY_CHOICE, 56);
  for (let round: u32 = 0; round < 16; round++) {
    for (let places: u32 = 2 - ((SHORT_ROTATIONS >> round) & 1); places > 0; places--) {
      halves = ((halves << 1) & ~lowBits) | ((halves >> 27) & lowBits);
    }
    store<u64>(schedule + round * 8, choose(halves, 56, ROUND_KEY_CHOICE, 48));
  }
}

function scramble(half: u32, roundKey: u64): u32 {
  let output: u64 = 0;
  for (let box: u32 = 0; box < 8; box++) {
    const input: u32 = (rotl<u32>(half, 4 * box + 5) ^ u32(roundKey >> (42 - 6 * box))) & 63;
    const row: u64 = load<u64>(SBOXES + box * 32 + (((input >> 4) & 2) | (input & 1)) * 8);
    output = (output << 4) | ((row << ((input >> 1) & 15) * 4) >> 60);
  }
  return u32(choose(output, 32, OUTPUT_ORDER, 32));
}

function encryptDes(schedule: usize, block: u64): u64 {
  let halves: u64 = choose(block, 64, INITIAL_ORDER, 64);
  for (let at: usize = schedule; at < schedule + 128; at += 8) {
    halves = rotl<u64>(halves, 32) ^ scramble(u32(halves), load<u64>(at));
  }
  return undoInitialOrder(rotl<u64>(halves, 32));
}

/** The checksum, ready to be stored. A last block that is short is filled with zeros. */
export function desChecksum(schedule: usize, message: usize, length: i32): u64 {
  let chain: u64 = 0;
  for (; length > 0; length -= 8, message += 8) {
    const present: u64 = length < 8 ? (u64(1) << length * 8) - 1 : u64.MAX_VALUE;
    chain = encryptDes(schedule, chain ^ bswap<u64>(load<u64>(message) & present));
  }
  return bswap<u64>(chain);
}
