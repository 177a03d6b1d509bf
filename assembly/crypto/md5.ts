// The compression function of MD5 (RFC 1321).

import { addTo } from "./words";

/** floor(2^32 |sin n|), from n = 1. */
const SINES: usize = memory.data<u32>([
  0xd76aa478,
  0xe8c7b756,
  0x242070db,
  0xc1bdceee,
  0xf57c0faf,
  0x4787c62a,
  0xa8304613,
  0xfd469501,
  0x698098d8,
  0x8b44f7af,
  0xffff5bb1,
  0x895cd7be,
  0x6b901122,
  0xfd987193,
  0xa679438e,
  0x49b40821,
  0xf61e2562,
  0xc040b340,
  0x265e5a51,
  0xe9b6c7aa,
  0xd62f105d,
  0x02441453,
  0xd8a1e681,
  0xe7d3fbc8,
  0x21e1cde6,
  0xc33707d6,
  0xf4d50d87,
  0x455a14ed,
  0xa9e3e905,
  0xfcefa3f8,
  0x676f02d9,
  0x8d2a4c8a,
  0xfffa3942,
  0x8771f681,
  0x6d9d6122,
  0xfde5380c,
  0xa4beea44,
  0x4bdecfa9,
  0xf6bb4b60,
  0xbebfbc70,
  0x289b7ec6,
  0xeaa127fa,
  0xd4ef3085,
  0x04881d05,
  0xd9d4d039,
  0xe6db99e5,
  0x1fa27cf8,
  0xc4ac5665,
  0xf4292244,
  0x432aff97,
  0xab9423a7,
  0xfc93a039,
  0x655b59c3,
  0x8f0ccc92,
  0xffeff47d,
  0x85845dd1,
  0x6fa87e4f,
  0xfe2ce6e0,
  0xa3014314,
  0x4e0811a1,
  0xf7537e82,
  0xbd3af235,
  0x2ad7d2bb,
  0xeb86d391,
]);

/** What step `step` adds: its constant, and a word of the block. */
function input(block: usize, step: usize, word: usize): u32 {
  return load<u32>(step * 4, SINES) + load<u32>(block + (word & 15) * 4);
}

// Each step waits for the one before, so the sums are ordered to need its result last.
export function compressMd5(state: usize, block: usize): void {
  let a: u32 = load<u32>(state);
  let b: u32 = load<u32>(state, 4);
  let c: u32 = load<u32>(state, 8);
  let d: u32 = load<u32>(state, 12);
  for (let n: usize = 0; n < 16; n += 4) {
    a = b + rotl<u32>(a + input(block, n, n) + (d ^ (b & (c ^ d))), 7);
    d = a + rotl<u32>(d + input(block, n + 1, n + 1) + (c ^ (a & (b ^ c))), 12);
    c = d + rotl<u32>(c + input(block, n + 2, n + 2) + (b ^ (d & (a ^ b))), 17);
    b = c + rotl<u32>(b + input(block, n + 3, n + 3) + (a ^ (c & (d ^ a))), 22);
  }
  for (let n: usize = 16; n < 32; n += 4) {
    a = b + rotl<u32>(a + input(block, n, 5 * n + 1) + (c & ~d) + (b & d), 5);
    d = a + rotl<u32>(d + input(block, n + 1, 5 * n + 6) + (b & ~c) + (a & c), 9);
    c = d + rotl<u32>(c + input(block, n + 2, 5 * n + 11) + (a & ~b) + (d & b), 14);
    b = c + rotl<u32>(b + input(block, n + 3, 5 * n) + (d & ~a) + (c & a), 20);
  }
  for (let n: usize = 32; n < 48; n += 4) {
    a = b + rotl<u32>(a + input(block, n, 3 * n + 5) + (d ^ c ^ b), 4);
    d = a + rotl<u32>(d + input(block, n + 1, 3 * n + 8) + (c ^ b ^ a), 11);
    c = d + rotl<u32>(c + input(block, n + 2, 3 * n + 11) + (b ^ a ^ d), 16);
    b = c + rotl<u32>(b + input(block, n + 3, 3 * n + 14) + (a ^ d ^ c), 23);
  }
  for (let n: usize = 48; n < 64; n += 4) {
    a = b + rotl<u32>(a + input(block, n, 7 * n) + (c ^ (b | ~d)), 6);
    d = a + rotl<u32>(d + input(block, n + 1, 7 * n + 7) + (b ^ (a | ~c)), 10);
    c = d + rotl<u32>(c + input(block, n + 2, 7 * n + 14) + (a ^ (d | ~b)), 15);
    b = c + rotl<u32>(b + input(block, n + 3, 7 * n + 5) + (d ^ (c | ~a)), 21);
  }
  addTo<u32>(state, a);
  addTo<u32>(state + 4, b);
  addTo<u32>(state + 8, c);
  addTo<u32>(state + 12, d);
}
