// The compression function of MD5 (RFC 1321), on four messages at once: see lanes.ts.

import { addToLanes, rotate, wordAt } from "./lanes";

/** floor(2^32 |sin n|), from n = 1. */
// deno-fmt-ignore
const SINES: usize = memory.data<u32>([
  0xd76aa478, 0xe8c7b756, 0x242070db, 0xc1bdceee, 0xf57c0faf, 0x4787c62a, 0xa8304613, 0xfd469501,
  0x698098d8, 0x8b44f7af, 0xffff5bb1, 0x895cd7be, 0x6b901122, 0xfd987193, 0xa679438e, 0x49b40821,
  0xf61e2562, 0xc040b340, 0x265e5a51, 0xe9b6c7aa, 0xd62f105d, 0x02441453, 0xd8a1e681, 0xe7d3fbc8,
  0x21e1cde6, 0xc33707d6, 0xf4d50d87, 0x455a14ed, 0xa9e3e905, 0xfcefa3f8, 0x676f02d9, 0x8d2a4c8a,
  0xfffa3942, 0x8771f681, 0x6d9d6122, 0xfde5380c, 0xa4beea44, 0x4bdecfa9, 0xf6bb4b60, 0xbebfbc70,
  0x289b7ec6, 0xeaa127fa, 0xd4ef3085, 0x04881d05, 0xd9d4d039, 0xe6db99e5, 0x1fa27cf8, 0xc4ac5665,
  0xf4292244, 0x432aff97, 0xab9423a7, 0xfc93a039, 0x655b59c3, 0x8f0ccc92, 0xffeff47d, 0x85845dd1,
  0x6fa87e4f, 0xfe2ce6e0, 0xa3014314, 0x4e0811a1, 0xf7537e82, 0xbd3af235, 0x2ad7d2bb, 0xeb86d391,
]);

/** Step `n`, which takes in word `word`. `mixed` is added last, since it is the last to be known. */
function step(a: v128, b: v128, mixed: v128, n: usize, word: usize, places: i32): v128 {
  const input: v128 = i32x4.add(v128.load32_splat(n * 4, SINES), wordAt(word & 15));
  return i32x4.add(b, rotate(i32x4.add(i32x4.add(a, input), mixed), places));
}

function f(x: v128, y: v128, z: v128): v128 {
  return v128.bitselect(y, z, x);
}

function g(x: v128, y: v128, z: v128): v128 {
  return v128.bitselect(x, y, z);
}

function h(x: v128, y: v128, z: v128): v128 {
  return v128.xor(x, v128.xor(y, z));
}

function i(x: v128, y: v128, z: v128): v128 {
  return v128.xor(y, v128.or(x, v128.not(z)));
}

export function compressMd5(state: usize): void {
  let a: v128 = v128.load(state);
  let b: v128 = v128.load(state, 16);
  let c: v128 = v128.load(state, 32);
  let d: v128 = v128.load(state, 48);
  for (let n: usize = 0; n < 16; n += 4) {
    a = inline.always(step(a, b, f(b, c, d), n, n, 7));
    d = inline.always(step(d, a, f(a, b, c), n + 1, n + 1, 12));
    c = inline.always(step(c, d, f(d, a, b), n + 2, n + 2, 17));
    b = inline.always(step(b, c, f(c, d, a), n + 3, n + 3, 22));
  }
  for (let n: usize = 16; n < 32; n += 4) {
    a = inline.always(step(a, b, g(b, c, d), n, 5 * n + 1, 5));
    d = inline.always(step(d, a, g(a, b, c), n + 1, 5 * n + 6, 9));
    c = inline.always(step(c, d, g(d, a, b), n + 2, 5 * n + 11, 14));
    b = inline.always(step(b, c, g(c, d, a), n + 3, 5 * n, 20));
  }
  for (let n: usize = 32; n < 48; n += 4) {
    a = inline.always(step(a, b, h(b, c, d), n, 3 * n + 5, 4));
    d = inline.always(step(d, a, h(a, b, c), n + 1, 3 * n + 8, 11));
    c = inline.always(step(c, d, h(d, a, b), n + 2, 3 * n + 11, 16));
    b = inline.always(step(b, c, h(c, d, a), n + 3, 3 * n + 14, 23));
  }
  for (let n: usize = 48; n < 64; n += 4) {
    a = inline.always(step(a, b, i(b, c, d), n, 7 * n, 6));
    d = inline.always(step(d, a, i(a, b, c), n + 1, 7 * n + 7, 10));
    c = inline.always(step(c, d, i(d, a, b), n + 2, 7 * n + 14, 15));
    b = inline.always(step(b, c, i(c, d, a), n + 3, 7 * n + 5, 21));
  }
  addToLanes(state, a);
  addToLanes(state + 16, b);
  addToLanes(state + 32, c);
  addToLanes(state + 48, d);
}
