// The columns of a long multiplication: column k is the sum of a[i] * b[k - i], with no carry.
//
// WebAssembly has no wide integer product, but a fused multiply-add sees all 90 bits of one. Added
// to a sum near 2^97, a product is rounded to a multiple of 2^45: that is its high part. A second
// multiply-add takes the growth of that sum from the product, which leaves the low part exactly.
// Both sums keep their exponents, so their bits less those they began with are integers.

import { reserve } from "../memory";
import { at, limb, LIMB_BITS, LIMB_MASK, NUMBER_SIZE, reserveNumbers } from "./number";

/** Columns that are summed together, in three vectors. */
export const BLOCK: i32 = 6;
/** The bits of 2^97 + 2^77 and of 1.5 * 2^52: each leaves room for its sum to be negative. */
const HIGH_START: i64 = 0x4600000100000000;
const LOW_START: i64 = 0x4338000000000000;
/** From a column's low sum to its high sum. */
const HIGHS: usize = 2 * NUMBER_SIZE;
const DOUBLED: usize = reserveNumbers(1);

/** What to do with the sums: store them, add them to those there, or store them as a square's. */
export const SET: i32 = 0;
export const ADD: i32 = 1;
const SQUARE: i32 = 2;

let limbs: i32 = 0;
let fused: bool = false;

/** The library's build has no relaxed SIMD, which Node 20 lacks, and so is never `fused`. */
function multiplyAdd(x: v128, y: v128, sum: v128): v128 {
  if (ASC_FEATURE_RELAXED_SIMD) return f64x2.relaxed_madd(x, y, sum);
  return f64x2.add(f64x2.mul(x, y), sum);
}

/** Whether this processor rounds a multiply-add only once. `x` must be 2^27 + 1. */
export function fusesMultiplyAdd(x: f64): bool {
  const rest = multiplyAdd(f64x2.splat(x), f64x2.splat(x), f64x2.splat(-(x * x)));
  return f64x2.extract_lane(rest, 0) === 1;
}

export function prepareColumns(limbCount: i32, useFused: bool): void {
  limbs = limbCount;
  fused = useFused;
}

export function reserveColumns(): usize {
  return at(reserve(2 * HIGHS), BLOCK);
}

/** The low parts of column k, and the high parts of the one before. */
export function column(columns: usize, k: i32): i64 {
  return load<i64>(at(columns, k)) + load<i64>(at(columns, k), HIGHS - 8);
}

function addLow(low: v128, x: v128, y: v128, oldHigh: v128, newHigh: v128): v128 {
  return f64x2.add(low, multiplyAdd(x, y, f64x2.sub(oldHigh, newHigh)));
}

function storeSums(to: usize, low: v128, high: v128, how: i32): void {
  if (how === ADD) {
    low = i64x2.add(low, v128.load(to));
    high = i64x2.add(high, v128.load(to, HIGHS));
  }
  v128.store(to, i64x2.sub(low, i64x2.splat(LOW_START)));
  v128.store(to, i64x2.sub(high, i64x2.splat(HIGH_START)), HIGHS);
}

/** Takes two columns of a square from row `i` to the diagonal, whose product counts only once. */
function finishSquare(columns: usize, a: usize, k: i32, i: i32, low: v128, high: v128): void {
  for (; 2 * i < k; i++) {
    const x = v128.load64_splat(at(DOUBLED, i)), y = v128.load(at(a, k - i));
    const next = multiplyAdd(x, y, high);
    low = addLow(low, x, y, high, next);
    high = next;
  }
  const y = v128.load(at(a, i)), x = f64x2.mul(v128.shuffle<f64>(y, y, 0, 0), f64x2(1, 2));
  const next = multiplyAdd(x, y, high);
  inline.always(storeSums(at(columns, k), addLow(low, x, y, high, next), next, SET));
}

/** Sums six columns at a time. A square takes `a` doubled, and ends at the diagonal. */
function sumBlocks(columns: usize, a: usize, b: usize, start: i32, end: i32, how: i32): void {
  const n: i32 = limbs, square: bool = how === SQUARE;
  for (let k = start; k < end; k += BLOCK) {
    let high0 = i64x2.splat(HIGH_START), high1 = high0, high2 = high0;
    let low0 = i64x2.splat(LOW_START), low1 = low0, low2 = low0;
    const first: i32 = max(k - n + 1, 0);
    const last: usize = at(a, square ? k >> 1 : min(k + BLOCK, n));
    // Each row needs the same limbs of `b`, moved up by one: shuffles are cheaper than loads.
    let y0 = v128.load(at(b, k - first + 1)),
      y1 = v128.load(at(b, k - first + 3)),
      y2 = v128.load(at(b, k - first + 5));
    for (let from = at(a, first), other = at(b, k - first); from < last; from += 8, other -= 8) {
      const x = v128.load64_splat(from);
      y2 = v128.shuffle<f64>(y1, y2, 1, 2);
      y1 = v128.shuffle<f64>(y0, y1, 1, 2);
      y0 = v128.load(other);
      const next0 = multiplyAdd(x, y0, high0);
      const next1 = multiplyAdd(x, y1, high1);
      const next2 = multiplyAdd(x, y2, high2);
      low0 = addLow(low0, x, y0, high0, next0);
      low1 = addLow(low1, x, y1, high1, next1);
      low2 = addLow(low2, x, y2, high2, next2);
      high0 = next0, high1 = next1, high2 = next2;
    }
    // A call would spill all the vector registers.
    if (square) {
      inline.always(finishSquare(columns, b, k, k >> 1, low0, high0));
      inline.always(finishSquare(columns, b, k + 2, k >> 1, low1, high1));
      inline.always(finishSquare(columns, b, k + 4, k >> 1, low2, high2));
    } else {
      inline.always(storeSums(at(columns, k), low0, high0, how));
      inline.always(storeSums(at(columns, k + 2), low1, high1, how));
      inline.always(storeSums(at(columns, k + 4), low2, high2, how));
    }
  }
}

/** For a processor with no fused multiply-add: a product's low 64 bits correct its rounded top. */
function sumColumn(columns: usize, a: usize, b: usize, k: i32, how: i32): void {
  let low: i64 = how === ADD ? load<i64>(at(columns, k)) : 0;
  let high: i64 = how === ADD ? load<i64>(at(columns, k), HIGHS) : 0;
  for (let i = max(k - limbs + 1, 0); i < min(k + 1, limbs); i++) {
    const top = i64(load<f64>(at(a, i)) * load<f64>(at(b, k - i)) * (1 / f64(LIMB_MASK + 1)));
    high += top;
    low += limb(a, i) * limb(b, k - i) - (top << LIMB_BITS);
  }
  store<i64>(at(columns, k), low);
  store<i64>(at(columns, k), high, HIGHS);
}

/** The columns of a * b from `first` up to `end`. */
export function sumProduct(
  columns: usize,
  a: usize,
  b: usize,
  first: i32,
  end: i32,
  how: i32,
): void {
  if (fused) sumBlocks(columns, a, b, first, end, how);
  else for (let k = first; k < end; k++) sumColumn(columns, a, b, k, how);
}

/** All the columns of a * a. Since a[i] * a[j] = a[j] * a[i], half of the products are saved. */
export function sumSquare(columns: usize, a: usize): void {
  if (!fused) return sumProduct(columns, a, a, 0, 2 * limbs, SET);
  for (let i = 0; i < limbs; i += 2) {
    v128.store(at(DOUBLED, i), f64x2.add(v128.load(at(a, i)), v128.load(at(a, i))));
  }
  inline.always(sumBlocks(columns, DOUBLED, a, 0, 2 * limbs, SQUARE));
}

/**
 * Makes limbs of the columns from `first` on, and returns what is carried out of the last. A carry
 * moves up one limb and no further, so that two limbs can be made at once.
 */
export function carry(result: usize, columns: usize, first: i32, carryIn: i64): i64 {
  // There is no quick shift of signed lanes, so they are lifted above zero until the end.
  const lift = i64x2.splat(i64(1) << 60), liftedCarry = i64x2.splat(i64(1) << (60 - LIMB_BITS));
  const start = i64x2.splat(LOW_START);
  let carries = i64x2.add(i64x2.splat(carryIn), liftedCarry);
  for (let k = 0, end = limbs; k < end; k += 2) {
    const from: usize = at(columns, first + k);
    const sums = i64x2.add(v128.load(from), v128.load(from, HIGHS - 8));
    const next = i64x2.shr_u(i64x2.add(sums, lift), LIMB_BITS);
    const rests = v128.and(sums, i64x2.splat(LIMB_MASK));
    const pair = i64x2.add(rests, v128.shuffle<i64>(carries, next, 1, 2));
    v128.store(at(result, k), f64x2.sub(i64x2.add(pair, start), i64x2.add(start, liftedCarry)));
    carries = next;
  }
  return i64x2.extract_lane(i64x2.sub(carries, liftedCarry), 1);
}
