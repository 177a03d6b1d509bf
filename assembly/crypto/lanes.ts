// Four messages side by side: a vector holds the same 32-bit word of each.

import { pick } from "./words";

export const LANES: i32 = 4;

/** The 16 words of the block that is being compressed, and room for SHA-1 to extend them to 80. */
export const WORDS: usize = memory.data(80 * 16, 16);
const REVERSE_WORDS: usize = memory.data<u32>([0x00010203, 0x04050607, 0x08090a0b, 0x0c0d0e0f], 16);

export function wordAt(index: usize): v128 {
  return v128.load(index * 16, WORDS);
}

export function rotate(words: v128, places: i32): v128 {
  return v128.or(i32x4.shl(words, places), i32x4.shr_u(words, 32 - places));
}

export function addToLanes(at: usize, words: v128): void {
  v128.store(at, i32x4.add(v128.load(at), words));
}

/** Changes the byte order of the words of `count` vectors, in place. */
export function swapWords(at: usize, count: usize): void {
  for (const end: usize = at + count * 16; at < end; at += 16) {
    v128.store(at, pick(v128.load(at), v128.load(REVERSE_WORDS)));
  }
}

/** Makes columns of four rows of four words. The strides are from row to row. */
export function transpose(to: usize, toStride: usize, from: usize, fromStride: usize): void {
  const a: v128 = v128.load(from);
  const b: v128 = v128.load(from + fromStride);
  const c: v128 = v128.load(from + 2 * fromStride);
  const d: v128 = v128.load(from + 3 * fromStride);
  const abLeft: v128 = i32x4.shuffle(a, b, 0, 4, 1, 5);
  const cdLeft: v128 = i32x4.shuffle(c, d, 0, 4, 1, 5);
  const abRight: v128 = i32x4.shuffle(a, b, 2, 6, 3, 7);
  const cdRight: v128 = i32x4.shuffle(c, d, 2, 6, 3, 7);
  v128.store(to, i64x2.shuffle(abLeft, cdLeft, 0, 2));
  v128.store(to + toStride, i64x2.shuffle(abLeft, cdLeft, 1, 3));
  v128.store(to + 2 * toStride, i64x2.shuffle(abRight, cdRight, 0, 2));
  v128.store(to + 3 * toStride, i64x2.shuffle(abRight, cdRight, 1, 3));
}

/** Fills WORDS from blocks that are `stride` bytes apart. */
export function gatherWords(block: usize, stride: usize): void {
  for (let at: usize = 0; at < 64; at += 16) transpose(WORDS + at * 4, 16, block + at, stride);
}
