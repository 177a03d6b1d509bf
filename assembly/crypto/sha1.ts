// The compression function of SHA-1 (FIPS 180-4), on four messages at once: see lanes.ts.

import { addToLanes, rotate, swapWords, wordAt, WORDS } from "./lanes";

const CONSTANTS: usize = memory.data<u32>([0x5a827999, 0x6ed9eba1, 0x8f1bbcdc, 0xca62c1d6]);

function extendWords(): void {
  for (let at: usize = 0; at < 64 * 16; at += 16) {
    const early: v128 = v128.xor(v128.load(at, WORDS), v128.load(at, WORDS + 2 * 16));
    const late: v128 = v128.xor(v128.load(at, WORDS + 8 * 16), v128.load(at, WORDS + 13 * 16));
    v128.store(at, rotate(v128.xor(early, late), 1), WORDS + 16 * 16);
  }
}

/** Choice, parity, majority, and parity again. */
function mix(quarter: usize, b: v128, c: v128, d: v128): v128 {
  if (quarter & 1) return v128.xor(b, v128.xor(c, d));
  return quarter === 0 ? v128.bitselect(c, d, b) : v128.bitselect(b, c, v128.xor(c, d));
}

export function compressSha1(state: usize): void {
  swapWords(WORDS, 16);
  extendWords();
  let a: v128 = v128.load(state);
  let b: v128 = v128.load(state, 16);
  let c: v128 = v128.load(state, 32);
  let d: v128 = v128.load(state, 48);
  let e: v128 = v128.load(state, 64);
  for (let quarter: usize = 0; quarter < 4; quarter++) {
    const constant: v128 = v128.load32_splat(quarter * 4, CONSTANTS);
    for (let n: usize = quarter * 20; n < quarter * 20 + 20; n++) {
      const input: v128 = i32x4.add(i32x4.add(constant, wordAt(n)), e);
      const next: v128 = i32x4.add(i32x4.add(input, mix(quarter, b, c, d)), rotate(a, 5));
      e = d;
      d = c;
      c = rotate(b, 30);
      b = a;
      a = next;
    }
  }
  addToLanes(state, a);
  addToLanes(state + 16, b);
  addToLanes(state + 32, c);
  addToLanes(state + 48, d);
  addToLanes(state + 64, e);
}
