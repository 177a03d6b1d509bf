// A large number is an even count of 45-bit limbs, least first, each held exactly in a double.
// Between multiplications a limb may be a few hundred over or under its range.

import { reserve } from "../memory";

export const LIMB_BITS: i32 = 45;
export const LIMB_MASK: i64 = (i64(1) << LIMB_BITS) - 1;
/** A column has room for fewer than 128 products. */
export const MAX_LIMBS: i32 = 120;
/** The zero limbs on each side of a number, which let vectors run over its ends. */
const MARGIN: i32 = 8;
export const NUMBER_SIZE: usize = (MAX_LIMBS + 2 * MARGIN) * 8;

export function reserveNumbers(count: usize): usize {
  return reserve(count * NUMBER_SIZE) + MARGIN * 8;
}

/** The address of a limb, or of a column. */
export function at(row: usize, index: i32): usize {
  return row + (usize(index) << 3);
}

export function limb(number: usize, index: i32): i64 {
  return i64(load<f64>(at(number, index)));
}

export function setLimb(number: usize, index: i32, value: i64): void {
  store<f64>(at(number, index), f64(value));
}

export function clear(number: usize): void {
  memory.fill(number, 0, (MAX_LIMBS + MARGIN) * 8);
}
