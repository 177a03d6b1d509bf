// Modular power by fixed windows. The work, and every address touched, depend only on the lengths.

import { reserve } from "../memory";
import { INVERSE, MODULUS, multiply, prepare, square } from "./montgomery";
import {
  clear,
  limb,
  LIMB_BITS,
  LIMB_MASK,
  MAX_LIMBS,
  NUMBER_SIZE,
  reserveNumbers,
  setLimb,
} from "./number";

const WINDOW_BITS: i32 = 5;
const TABLE_ENTRIES: i32 = 1 << WINDOW_BITS;
/** Room for the bytes of an operand, which are little-endian and followed by zeros. */
const OPERAND_SIZE: i32 = 704;

const OPERANDS: usize = reserve(5 * OPERAND_SIZE);
const BASE: usize = OPERANDS;
const EXPONENT: usize = OPERANDS + OPERAND_SIZE;
const MODULUS_BYTES: usize = OPERANDS + 2 * OPERAND_SIZE;
const ONE: usize = OPERANDS + 3 * OPERAND_SIZE;
const INVERSE_BYTES: usize = OPERANDS + 4 * OPERAND_SIZE;

const TABLE: usize = reserveNumbers(TABLE_ENTRIES);
const RESULT: usize = reserveNumbers(1);
const FACTOR: usize = reserveNumbers(1);

/** Where the caller puts base * R % m, the exponent, the modulus m, R % m, and -1 / m % R. */
export function powerOperands(): usize {
  return OPERANDS;
}

function bitsAt(bytes: usize, position: i32): u64 {
  return load<u64>(bytes + (position >> 3)) >> (position & 7);
}

function unpack(number: usize, bytes: usize, limbs: i32): void {
  clear(number);
  for (let i = 0; i < limbs; i++) setLimb(number, i, bitsAt(bytes, i * LIMB_BITS) & LIMB_MASK);
}

/** Writes `number` plus the modulus, since `number` may be below zero. */
function pack(bytes: usize, number: usize, limbs: i32): void {
  let sum: i64 = 0;
  for (let i = 0; i < limbs; i++, sum >>= LIMB_BITS) {
    sum += limb(number, i) + limb(MODULUS, i);
    const to: usize = bytes + (i * LIMB_BITS >> 3);
    store<i64>(to, load<i64>(to) | ((sum & LIMB_MASK) << (i * LIMB_BITS & 7)));
  }
}

function entry(index: i32): usize {
  return TABLE + usize(index) * NUMBER_SIZE;
}

/** Copies the entry that the exponent's window names, by reading all of them through a mask. */
function select(result: usize, window: i32, limbs: i32): void {
  const wanted = i32x4.splat(i32(bitsAt(EXPONENT, window * WINDOW_BITS)) & (TABLE_ENTRIES - 1));
  for (let at: usize = 0; at < usize(limbs) * 8; at += 64) {
    let part0 = i32x4.splat(0), part1 = part0, part2 = part0, part3 = part0;
    for (let index = 0; index < TABLE_ENTRIES; index++) {
      const mask = i32x4.eq(i32x4.splat(index), wanted);
      const from: usize = entry(index) + at;
      part0 = v128.or(part0, v128.and(mask, v128.load(from, 0)));
      part1 = v128.or(part1, v128.and(mask, v128.load(from, 16)));
      part2 = v128.or(part2, v128.and(mask, v128.load(from, 32)));
      part3 = v128.or(part3, v128.and(mask, v128.load(from, 48)));
    }
    v128.store(result + at, part0, 0);
    v128.store(result + at, part1, 16);
    v128.store(result + at, part2, 32);
    v128.store(result + at, part3, 48);
  }
}

/**
 * Leaves the power, plus a small multiple of the modulus, where the base was, and wipes the exponent.
 * The modulus must be odd, and R = 2^(45 * limbs) over eight times as large.
 */
export function modularPower(limbs: i32, exponentBits: i32, fused: bool): bool {
  if (
    limbs < 2 || limbs & 1 || limbs > MAX_LIMBS || u32(exponentBits) > u32(MAX_LIMBS * LIMB_BITS)
  ) return false;
  unpack(MODULUS, MODULUS_BYTES, limbs);
  unpack(INVERSE, INVERSE_BYTES, limbs);
  prepare(limbs, fused);
  unpack(entry(0), ONE, limbs);
  unpack(entry(1), BASE, limbs);
  for (let index = 2; index < TABLE_ENTRIES; index++) {
    clear(entry(index));
    multiply(entry(index), entry(index - 1), entry(1));
  }

  clear(RESULT);
  clear(FACTOR);
  let window: i32 = exponentBits / WINDOW_BITS;
  select(RESULT, window, limbs);
  while (--window >= 0) {
    for (let bit = 0; bit < WINDOW_BITS; bit++) square(RESULT, RESULT);
    select(FACTOR, window, limbs);
    multiply(RESULT, RESULT, FACTOR);
  }

  clear(FACTOR);
  setLimb(FACTOR, 0, 1);
  multiply(RESULT, RESULT, FACTOR);
  memory.fill(OPERANDS, 0, 5 * OPERAND_SIZE);
  pack(BASE, RESULT, limbs);
  return true;
}
