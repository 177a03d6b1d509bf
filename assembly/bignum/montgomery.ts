// Montgomery multiplication. No branch or address depends on the value of a number.
//
// With R = 2^(45 * limbs) more than eight times the modulus, results stay within twice the modulus,
// so no multiplication needs a final subtraction.

import {
  ADD,
  BLOCK,
  carry,
  column,
  prepareColumns,
  reserveColumns,
  SET,
  sumProduct,
  sumSquare,
} from "./columns";
import { clear, limb, LIMB_BITS, LIMB_MASK, reserveNumbers, setLimb } from "./number";

export const MODULUS: usize = reserveNumbers(1);
/** -1 / MODULUS modulo R. */
export const INVERSE: usize = reserveNumbers(1);
const LOW_HALF: usize = reserveNumbers(1);
const QUOTIENT: usize = reserveNumbers(1);
const PRODUCT: usize = reserveColumns();
const SCRATCH: usize = reserveColumns();

let limbs: i32 = 0;

export function prepare(limbCount: i32, fused: bool): void {
  limbs = limbCount;
  prepareColumns(limbCount, fused);
  clear(LOW_HALF);
  clear(QUOTIENT);
}

/** result = PRODUCT / R, after adding the multiple of the modulus that makes it divisible. */
function reduce(result: usize): void {
  const n: i32 = limbs;
  inline.always(carry(LOW_HALF, PRODUCT, 0, 0));
  // Columns below zero cost nothing, unlike those beyond the last that is wanted.
  sumProduct(SCRATCH, LOW_HALF, INVERSE, (n - 1) % BLOCK + 1 - BLOCK, n, SET);
  inline.always(carry(QUOTIENT, SCRATCH, 0, 0));
  // The low half becomes a multiple of R. Its top column, rounded, tells which: the rest is skipped.
  sumProduct(PRODUCT, QUOTIENT, MODULUS, n - 2, 2 * n, ADD);
  const over: i64 = carry(
    result,
    PRODUCT,
    n,
    (column(PRODUCT, n - 1) + (LIMB_MASK >> 1)) >> LIMB_BITS,
  );
  setLimb(result, n - 1, limb(result, n - 1) + (over << LIMB_BITS));
}

/** result = a * b / R. The result may be one of the operands. */
export function multiply(result: usize, a: usize, b: usize): void {
  sumProduct(PRODUCT, a, b, 0, 2 * limbs, SET);
  reduce(result);
}

export function square(result: usize, a: usize): void {
  inline.always(sumSquare(PRODUCT, a));
  reduce(result);
}
