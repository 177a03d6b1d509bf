// AES encryption (FIPS 197) in which no address or branch depends on a secret: each table is 16
// bytes, and is looked up inside a register. aes_tables.ts has the algebra.
//
// Between rounds the state and the round keys are in split form, and ShiftRows is left undone:
// MixColumns finds each column where it lies, and the last round puts the rows right.

import {
  A_OVER,
  FROM_SPLIT,
  KEY_CONSTANTS,
  NEXT_ROW,
  PREVIOUS_ROW,
  RECIPROCAL,
  SBOX,
  SBOX_DOUBLED,
  SBOX_PLAIN,
  SHIFT_ROWS,
  SPLIT_CONSTANT,
  TO_SPLIT,
} from "./aes_tables";
import { pick } from "./words";

/** Room for an expanded key: up to 15 round keys, and at LAST_KEY the offset of the last. */
export const SCHEDULE_SIZE: usize = 256;
const LAST_KEY: usize = 240;

// V8 builds a literal vector anew at each use, which is slower than a load.
const LOWER_HALVES: usize = memory.data<u64>([0x0f0f0f0f0f0f0f0f, 0x0f0f0f0f0f0f0f0f], 16);
const LAST_WORD_ROTATED: usize = memory.data<u32>(
  [0x0c0f0e0d, 0x0c0f0e0d, 0x0c0f0e0d, 0x0c0f0e0d],
  16,
);
const SECOND_WORD_UP: usize = memory.data<u32>(
  [0x80808080, 0x80808080, 0x07060504, 0x07060504],
  16,
);

function lower(bytes: v128): v128 {
  return v128.and(bytes, v128.load(LOWER_HALVES));
}

function upper(bytes: v128): v128 {
  return lower(i16x8.shr_u(bytes, 4));
}

function lookUpPair(tables: usize, first: v128, second: v128): v128 {
  return v128.xor(pick(v128.load(tables), first), pick(v128.load(tables, 16), second));
}

/** Into or out of split form. */
function convert(tables: usize, bytes: v128): v128 {
  return lookUpPair(tables, lower(bytes), upper(bytes));
}

/** `other + 1 / (1/one + a/k)`: p or q. */
function halfInverse(one: v128, other: v128, aOverK: v128): v128 {
  const reciprocal: v128 = v128.load(RECIPROCAL);
  return v128.xor(other, pick(reciprocal, v128.xor(pick(reciprocal, one), aOverK)));
}

/** The S-box of each byte, less its constant, in the form that `tables` give. */
function substitute(tables: usize, state: v128): v128 {
  const i: v128 = upper(state);
  const j: v128 = v128.xor(i, lower(state));
  const aOverK: v128 = pick(v128.load(A_OVER), lower(state));
  return lookUpPair(tables, halfInverse(i, j, aOverK), halfInverse(j, i, aOverK));
}

/** The round whose key is at `offset`. The S-box's constant is in that key. */
function round(schedule: usize, offset: usize, state: v128): v128 {
  // The compiler computes what these two have in common once.
  const once: v128 = inline.always(substitute(SBOX, state));
  const twice: v128 = inline.always(substitute(SBOX_DOUBLED, state));
  // For a column (a, b, c, d): 2a + 3b + c + d = (2a + b) + (2b + c) + d.
  const next: v128 = v128.load(offset & 48, NEXT_ROW);
  const pair: v128 = v128.xor(twice, pick(once, next));
  const rest: v128 = v128.xor(
    pick(once, v128.load(offset & 48, PREVIOUS_ROW)),
    v128.load(schedule + offset),
  );
  return v128.xor(pick(pair, next), v128.xor(pair, rest));
}

function firstRound(schedule: usize, block: v128): v128 {
  return v128.xor(convert(TO_SPLIT, block), v128.load(schedule));
}

function lastRound(schedule: usize, offset: usize, state: v128): v128 {
  const substituted: v128 = inline.always(substitute(SBOX_PLAIN, state));
  return v128.xor(
    pick(substituted, v128.load(offset & 48, SHIFT_ROWS)),
    v128.load(schedule + offset),
  );
}

export function encrypt(schedule: usize, block: v128): v128 {
  const last: usize = load<u32>(schedule, LAST_KEY);
  let state: v128 = inline.always(firstRound(schedule, block));
  for (let offset: usize = 16; offset < last; offset += 16) {
    state = inline.always(round(schedule, offset, state));
  }
  return inline.always(lastRound(schedule, last, state));
}

/**
 * Returns `block` encrypted under `schedule`, and meanwhile encrypts `other` under `otherSchedule`,
 * a key of the same length, into `to`. Each step of a round waits for the one before, so a second
 * block fills the gaps and costs little.
 */
export function encryptTwo(
  schedule: usize,
  block: v128,
  otherSchedule: usize,
  other: v128,
  to: usize,
): v128 {
  const last: usize = load<u32>(schedule, LAST_KEY);
  block = inline.always(firstRound(schedule, block));
  other = inline.always(firstRound(otherSchedule, other));
  for (let offset: usize = 16; offset < last; offset += 16) {
    block = inline.always(round(schedule, offset, block));
    other = inline.always(round(otherSchedule, offset, other));
  }
  block = inline.always(lastRound(schedule, last, block));
  v128.store(to, inline.always(lastRound(otherSchedule, last, other)));
  return block;
}

/** Encrypts `count` blocks in place, each under the schedule `stride` bytes after the last one's. */
export function encryptEach(schedules: usize, stride: usize, blocks: usize, count: i32): void {
  for (; count > 1; count -= 2, blocks += 32, schedules += 2 * stride) {
    const second: v128 = v128.load(blocks, 16);
    v128.store(
      blocks,
      encryptTwo(schedules, v128.load(blocks), schedules + stride, second, blocks + 16),
    );
  }
  if (count > 0) v128.store(blocks, encrypt(schedules, v128.load(blocks)));
}

/** FIPS 197's expansion of a 16-byte key, four words at a time. */
function extendShortKey(schedule: usize): void {
  let key: v128 = v128.load(schedule);
  for (let offset: usize = 0; offset < 160; offset += 16) {
    const word: v128 = inline.always(substitute(SBOX, pick(key, v128.load(LAST_WORD_ROTATED))));
    key = v128.xor(key, i64x2.shl(key, 32));
    key = v128.xor(key, pick(key, v128.load(SECOND_WORD_UP)));
    key = v128.xor(v128.xor(key, v128.load(offset, KEY_CONSTANTS)), word);
    v128.store(schedule + offset, key, 16);
  }
}

function substituteWord(word: u32, constant: usize): u32 {
  return i32x4.extract_lane(substitute(SBOX, i32x4.splat(word)), 0) ^ load<u32>(constant);
}

/** The same for a key of any length, word by word. */
function extendKey(schedule: usize, length: usize, last: usize): void {
  for (let at: usize = length; at < last + 16; at += 4) {
    let word: u32 = load<u32>(schedule + at - 4);
    if (at % length === 0) {
      word = substituteWord(rotr<u32>(word, 8), KEY_CONSTANTS + (at / length - 1) * 16);
    } else if (length === 32 && at % 16 === 0) word = substituteWord(word, SPLIT_CONSTANT);
    store<u32>(schedule + at, word ^ load<u32>(schedule + at - length));
  }
}

/** `length` is 16, 24 or 32. */
export function expandKey(schedule: usize, key: usize, length: i32): void {
  const last: usize = 96 + length * 4;
  store<u32>(schedule, last, LAST_KEY);
  v128.store(schedule, inline.always(convert(TO_SPLIT, v128.load(key))));
  if (length === 16) extendShortKey(schedule);
  else {
    v128.store(schedule + length - 16, convert(TO_SPLIT, v128.load(key + length - 16)));
    extendKey(schedule, length, last);
  }
  const constant: v128 = v128.load(SPLIT_CONSTANT);
  for (let offset: usize = 16; offset < last; offset += 16) {
    const unshift: v128 = v128.load(-offset & 48, SHIFT_ROWS);
    v128.store(schedule + offset, pick(v128.xor(v128.load(schedule + offset), constant), unshift));
  }
  const lastKey: v128 = v128.xor(v128.load(schedule + last), constant);
  v128.store(schedule + last, inline.always(convert(FROM_SPLIT, lastKey)));
}
