/**
 * An MV group, as its trusted authority holds it.
 *
 * q is a product of primes, one for each client, and g has order q modulo p = 2q + 1. With A = g^a,
 * each client's a + xHat + b xBar is a multiple of q over that client's prime. The server's key is
 * A, g and g^b, all raised to the product of the primes of the clients that are still active: so
 * that sum vanishes for just those clients.
 */

import { Fault } from "../../autokey/fault.ts";
import {
  type Block,
  blockOf,
  keyBlock,
  type KeyFile,
  keysOf,
  openBlock,
  sealBlock,
} from "../../autokey/formats/key_file.ts";
import type { DsaKey } from "../../autokey/formats/keys.ts";
import type { Protection } from "../../autokey/formats/password.ts";
import { mvKey } from "../../autokey/identity/mv.ts";
import { bitLength, modPow, randomUnit } from "../../wasm/bignum.ts";
import { elementOfOrder } from "./generate.ts";
import { isPrime, randomPrime, type Search } from "./primes.ts";
import * as der from "../../autokey/formats/der.ts";

export interface MvGroup {
  /** p, q and g, with A as the private value and b as the public one. */
  readonly authority: DsaKey;
  readonly clients: readonly DsaKey[];
  /** Each client's prime, or 1 once it is revoked. */
  readonly activation: readonly bigint[];
}

/** OpenSSL, and so ntpd's tools, pass over a block of a kind that they do not know. */
const ACTIVATION = "MV ACTIVATION KEYS";
const LEAST_PRIME_BITS = 16;

/** The server's values have the order of the revoked primes, so the one revoked first is large. */
function lastPrimeBits(bits: number, count: number): number {
  return Math.floor(Math.max(bits / count, Math.min(256, bits / 2)));
}

export function mostMvKeys(bits: number): number {
  return 1 + Math.floor((bits - lastPrimeBits(bits, Infinity)) / LEAST_PRIME_BITS);
}

function product(factors: readonly bigint[]): bigint {
  return factors.reduce((all, factor) => all * factor, 1n);
}

/** Distinct primes whose product q makes 2q + 1 prime. */
function findFactors(bits: number, count: number, search: Search): bigint[] {
  const otherBits = Math.floor((bits - lastPrimeBits(bits, count)) / (count - 1));
  const middle = new Set<bigint>();
  while (middle.size < count - 2) middle.add(randomPrime(otherBits, search));
  const rest = 2n * product([...middle]);
  const lastBits = bits + 1 - bitLength(rest) - otherBits;
  // About a thousand products must be tried, so each new prime is paired with all of the other kind.
  const [firsts, lasts]: bigint[][] = [[], []];
  for (;;) {
    const [first, last] = [randomPrime(otherBits, search), randomPrime(lastBits, search)];
    if (middle.has(first)) continue;
    firsts.push(first);
    const pairs = [
      ...firsts.map((other) => [other, last]),
      ...lasts.map((other) => [first, other]),
    ];
    lasts.push(last);
    const found = pairs.find(([a, b]) => a !== b && isPrime(a * b * rest + 1n, search));
    if (found) return [found[0], ...middle, found[1]];
  }
}

/** The last key is revoked from the start, as in ntpd: with none revoked, the server's would be 1. */
export function generateMv(bits: number, count: number, search: Search): MvGroup {
  const { random } = search;
  const primes = findFactors(bits - 1, count, search);
  const q = product(primes);
  const p = 2n * q + 1n;
  let g: bigint;
  do g = elementOfOrder(q, p, random); while (
    primes.some((prime) => modPow(g, q / prime, p) === 1n)
  );
  const [a, b] = [randomUnit(q, random), randomUnit(q, random)];
  const clients = primes.map((prime): DsaKey => {
    const xBar = randomUnit(q, random);
    const xHat = (randomUnit(prime, random) * (q / prime) + (q - a) + (q - b) * xBar) % q;
    return { type: "DSA", p, q: 1n, g: 1n, x: xBar, y: xHat };
  });
  const authority: DsaKey = { type: "DSA", p, q, g, x: modPow(g, a, p), y: b };
  return { authority, clients, activation: primes.with(-1, 1n) };
}

export function serverKey({ authority: { p, q, g, x: bigA, y: b }, activation }: MvGroup): DsaKey {
  const active = product(activation);
  const gBar = modPow(g, active, p);
  return { type: "DSA", p, q, g: modPow(bigA, active, p), x: gBar, y: modPow(gBar, b, p) };
}

export function encodeMvGroup(group: MvGroup, protection: Protection): Block[] {
  return [
    ...[group.authority, serverKey(group), ...group.clients].map((key) =>
      keyBlock(key, protection)
    ),
    sealBlock(ACTIVATION, der.encode(der.integers(...group.activation)), protection),
  ];
}

export function decodeMvGroup(file: KeyFile, password: string): MvGroup {
  const [authority, , ...clients] = keysOf(file, password).map(mvKey);
  const activation = der.integersOf(der.parse(openBlock(blockOf(file, ACTIVATION), password)), 2);
  if (activation.length !== clients.length) {
    throw new Fault("format", "it lacks some clients' keys");
  }
  return { authority, clients, activation };
}
