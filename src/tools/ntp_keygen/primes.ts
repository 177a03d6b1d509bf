/** Searching for large primes. */

import { bitLength, fromBytes, modPow, type Random, randomBelow } from "../../wasm/bignum.ts";

/** What a search needs. */
export interface Search {
  readonly random: Random;
  /** Called for each number that is put to the slow test. */
  progress(): void;
}

/** A composite passes a round one time in four at worst, and a large random one almost never. */
const ROUNDS = 32;
const SIEVE_LIMIT = 4000;

const SMALL_PRIMES: bigint[] = [];
for (let number = 2n; number < SIEVE_LIMIT; number++) {
  if (SMALL_PRIMES.every((prime) => number % prime !== 0n)) SMALL_PRIMES.push(number);
}

/** One round of Miller and Rabin's test. */
function passes(candidate: bigint, witness: bigint): boolean {
  const last = candidate - 1n;
  const twos = bitLength(last & -last) - 1;
  let power = modPow(witness, last >> BigInt(twos), candidate);
  if (power === 1n) return true;
  for (let i = 1; i < twos && power !== last; i++) power = power * power % candidate;
  return power === last;
}

export function isPrime(candidate: bigint, search: Search): boolean {
  if (candidate < SIEVE_LIMIT) return SMALL_PRIMES.includes(candidate);
  if (SMALL_PRIMES.some((prime) => candidate % prime === 0n)) return false;
  search.progress();
  for (let round = 0; round < ROUNDS; round++) {
    if (!passes(candidate, randomBelow(candidate, search.random))) return false;
  }
  return true;
}

/** Its top two bits are set, so that the product of two has all the bits of both. */
export function randomOfSize(bits: number, random: Random): bigint {
  return BigInt.asUintN(bits, fromBytes(random(Math.ceil(bits / 8)))) | 3n << BigInt(bits - 2);
}

/** The first prime among the numbers that `draw` gives. */
export function findPrime(draw: () => bigint, search: Search): bigint {
  for (;;) {
    const candidate = draw();
    if (isPrime(candidate, search)) return candidate;
  }
}

export function randomPrime(bits: number, search: Search): bigint {
  return findPrime(() => randomOfSize(bits, search.random) | 1n, search);
}
