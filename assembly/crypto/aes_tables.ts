// The 16-byte tables of aes.ts, derived from the definition of AES when the module starts.
//
// AES's field has a subfield of 16 elements, and an element t with t^17 = 1 outside it. Any byte is
// x = i t + j / t, with i and j in the subfield. The "split" form of x has i in its upper half and
// k = i + j in its lower. With a = t^2 + t^-2 and the norm n = k^2 + a i j,
//
//   p = j + 1 / (1/i + a/k) = n / (k + a i)
//   q = i + 1 / (1/j + a/k) = n / (k + a j)
//   1/x = u / p + v / q,  where u = ((1 + a) / t + t) / a^2 and v = ((1 + a) t + 1 / t) / a^2,
//
// so the inverse takes only sums, and functions of four bits. 1/0 is written as INFINITE, which
// survives a sum and is looked up as 0. The method is that of Hamburg, "Accelerating AES with Vector
// Permute Instructions" (CHES 2009).

/** Pairs of tables, by the lower and the upper half of a byte. */
export const TO_SPLIT: usize = memory.data(32, 16);
export const FROM_SPLIT: usize = memory.data(32, 16);
/** 1/k and a/k. */
export const RECIPROCAL: usize = memory.data(16, 16);
export const A_OVER: usize = memory.data(16, 16);
/** Pairs of tables, by p and by q: the S-box less its constant, split, split and doubled, plain. */
export const SBOX: usize = memory.data(32, 16);
export const SBOX_DOUBLED: usize = memory.data(32, 16);
export const SBOX_PLAIN: usize = memory.data(32, 16);
/** The S-box's constant in each byte, split. */
export const SPLIT_CONSTANT: usize = memory.data(16, 16);
/** For each step of the key schedule, a word four times: both its constants, split. */
export const KEY_CONSTANTS: usize = memory.data(10 * 16, 16);
/** ShiftRows done 0 to 3 times. */
export const SHIFT_ROWS: usize = memory.data(64, 16);
/** The next and the previous byte of each column, in a state that is owed 0 to 3 ShiftRows. */
export const NEXT_ROW: usize = memory.data(64, 16);
export const PREVIOUS_ROW: usize = memory.data(64, 16);

const SBOX_CONSTANT: u8 = 0x63;
const INFINITE: u8 = 0x80;
/** 3 generates the 255 elements other than zero. */
const GENERATOR: u32 = 3;

function times(x: u32, y: u32): u32 {
  let product: u32 = 0;
  for (; y; y >>= 1, x = (x << 1) ^ (x >> 7) * 0x11b) if (y & 1) product ^= x;
  return product;
}

function power(x: u32, exponent: u32): u32 {
  if (exponent === 0) return 1;
  return times(power(times(x, x), exponent >> 1), exponent & 1 ? x : 1);
}

function inverse(x: u32): u32 {
  return power(x, 254);
}

/** The linear part of the S-box. */
function mix(x: u32): u32 {
  const spread: u32 = x ^ (x << 1) ^ (x << 2) ^ (x << 3) ^ (x << 4);
  return (spread ^ (spread >> 8)) & 0xff;
}

/** The element of the subfield that four bits stand for. */
function element(bits: u32): u32 {
  return bits ? (bits & 1) ^ times(element(bits >> 1), power(GENERATOR, 17)) : 0;
}

function bitsOf(x: u32): u32 {
  let bits: u32 = 0;
  while (element(bits) !== x) bits++;
  return bits;
}

function fromSplit(split: u32): u32 {
  return load<u8>(FROM_SPLIT + (split & 15)) ^ load<u8>(FROM_SPLIT + (split >> 4), 16);
}

function toSplit(x: u32): u32 {
  let split: u32 = 0;
  while (fromSplit(split) !== x) split++;
  return split;
}

function deriveFieldTables(): void {
  const t: u32 = power(GENERATOR, 15);
  const overT: u32 = inverse(t);
  const a: u32 = power(t ^ overT, 2);
  const u: u32 = times(times(1 ^ a, overT) ^ t, inverse(times(a, a)));
  const v: u32 = times(times(1 ^ a, t) ^ overT, inverse(times(a, a)));
  for (let bits: u32 = 0; bits < 16; bits++) {
    store<u8>(FROM_SPLIT + bits, times(element(bits), overT));
    store<u8>(FROM_SPLIT + bits, times(element(bits), t ^ overT), 16);
  }
  for (let bits: u32 = 0; bits < 16; bits++) {
    const reciprocal: u32 = inverse(element(bits));
    store<u8>(RECIPROCAL + bits, bits ? bitsOf(reciprocal) : INFINITE);
    store<u8>(A_OVER + bits, bits ? bitsOf(times(a, reciprocal)) : INFINITE);
    for (let half: u32 = 0; half < 2; half++) {
      const at: usize = half * 16 + bits;
      const share: u32 = mix(times(half ? v : u, reciprocal));
      store<u8>(TO_SPLIT + at, toSplit(bits << half * 4));
      store<u8>(SBOX + at, toSplit(share));
      store<u8>(SBOX_DOUBLED + at, toSplit(times(share, 2)));
      store<u8>(SBOX_PLAIN + at, share);
    }
  }
  v128.store(SPLIT_CONSTANT, i8x16.splat(u8(toSplit(SBOX_CONSTANT))));
  for (let step: u32 = 0; step < 10; step++) {
    const word: u32 = load<u32>(SPLIT_CONSTANT) ^ toSplit(power(2, step));
    v128.store(KEY_CONSTANTS + step * 16, i32x4.splat(word));
  }
}

function position(column: u32, row: u32): u32 {
  return (column & 3) * 4 + (row & 3);
}

function derivePermutations(): void {
  for (let at: u32 = 0; at < 64; at++) {
    const shifts: u32 = at >> 4;
    const column: u32 = at >> 2;
    store<u8>(SHIFT_ROWS + at, position(column + shifts * at, at));
    store<u8>(NEXT_ROW + at, position(column + shifts, at + 1));
    store<u8>(PREVIOUS_ROW + at, position(column - shifts, at - 1));
  }
}

deriveFieldTables();
derivePermutations();
