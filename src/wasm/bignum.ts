/** Large whole numbers: their bytes, and modular arithmetic on `assembly/bignum`. */

import { sharedCore } from "./core.ts";

/** Of a modulus or an exponent. */
export const MAX_BITS = 5120;
const LIMB_BITS = 45;
const OPERAND_SIZE = 704;

const core = sharedCore.as<{
  powerOperands(): number;
  modularPower(limbs: number, exponentBits: number, fused: boolean): number;
  fusesMultiplyAdd(probe: number): number;
}>();

/** Without a fused multiply-add, a slower kernel gives the same results. */
export const processor = { fused: core.exports.fusesMultiplyAdd(2 ** 27 + 1) !== 0 };

/** Gives unpredictable bytes. */
export type Random = (length: number) => Uint8Array;

export function bitLength(value: bigint): number {
  const hex = value.toString(16);
  return hex.length * 4 - (Math.clz32(parseInt(hex[0], 16)) - 28);
}

export function byteLength(value: bigint): number {
  return Math.ceil(bitLength(value) / 8);
}

/** Big-endian, in as few bytes as will do unless `length` asks for more. */
export function toBytes(value: bigint, length: number = byteLength(value)): Uint8Array {
  return Uint8Array.fromHex(length === 0 ? "" : value.toString(16).padStart(2 * length, "0"));
}

export function fromBytes(bytes: Uint8Array): bigint {
  return BigInt(`0x0${bytes.toHex()}`);
}

/** Modulo 2^bits. Each of Newton's steps doubles the number of right bits. */
function inverseOfOdd(value: bigint, bits: number): bigint {
  if (bits === 1) return 1n;
  const half = inverseOfOdd(value, Math.ceil(bits / 2));
  return BigInt.asUintN(bits, half * (2n - BigInt.asUintN(bits, value) * half));
}

/**
 * `base ** exponent % modulus`, for an odd modulus. The multiplications and their addresses are the
 * same for every exponent of up to `exponentBits`, which by default is the size of the modulus.
 *
 * @example
 * ```ts
 * modPow(2n, 10n, 1001n); // 23n
 * ```
 */
export function modPow(
  base: bigint,
  exponent: bigint,
  modulus: bigint,
  exponentBits: number = bitLength(modulus),
): bigint {
  const bits = Math.max(exponentBits, bitLength(exponent));
  if (base < 0n || exponent < 0n || modulus % 2n !== 1n) {
    throw new RangeError("a modular power needs an odd modulus, and no negative number");
  }
  if (Math.max(bits, bitLength(modulus)) > MAX_BITS) {
    throw new RangeError(`a modular power takes numbers of at most ${MAX_BITS} bits`);
  }
  const limbs = 2 * Math.ceil((bitLength(modulus) + 3) / LIMB_BITS / 2);
  const radix = 1n << BigInt(limbs * LIMB_BITS);
  const inverse = radix - inverseOfOdd(modulus, limbs * LIMB_BITS);
  const operands = [base * radix % modulus, exponent, modulus, radix % modulus, inverse];
  // The module leaves all but the result zeroed, and that is wiped below.
  const at = core.exports.powerOperands();
  for (const [i, value] of operands.entries()) {
    core.bytes.set(toBytes(value).reverse(), at + i * OPERAND_SIZE);
  }
  core.exports.modularPower(limbs, bits, processor.fused);
  const bytes = core.bytes.subarray(at, at + Math.ceil(limbs * LIMB_BITS / 8));
  const result = fromBytes(bytes.reverse()) % modulus;
  bytes.fill(0);
  return result;
}

/** Undefined if the two have a common factor. Its time depends on the value. */
export function modInverse(value: bigint, modulus: bigint): bigint | undefined {
  let [remainder, next, factor, nextFactor] = [modulus, value % modulus, 0n, 1n];
  while (next !== 0n) {
    const quotient = remainder / next;
    [remainder, next] = [next, remainder - quotient * next];
    [factor, nextFactor] = [nextFactor, factor - quotient * nextFactor];
  }
  return remainder === 1n ? (factor + modulus) % modulus : undefined;
}

/** From 1 to `limit - 1`. The spare bytes make the bias negligible. */
export function randomBelow(limit: bigint, random: Random): bigint {
  return fromBytes(random(byteLength(limit) + 16)) % (limit - 1n) + 1n;
}

/** The same, with no factor in common with `limit`. */
export function randomUnit(limit: bigint, random: Random): bigint {
  for (;;) {
    const value = randomBelow(limit, random);
    if (modInverse(value, limit) !== undefined) return value;
  }
}
