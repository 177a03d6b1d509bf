/** New host and sign keys, and new IFF and GQ groups. */

import type { DsaKey, RsaKey } from "../../autokey/formats/keys.ts";
import { gqKey } from "../../autokey/identity/gq.ts";
import { modInverse, modPow, type Random, randomBelow, randomUnit } from "../../wasm/bignum.ts";
import { findPrime, randomOfSize, randomPrime, type Search } from "./primes.ts";

const PUBLIC_EXPONENT = 65537n;

export function generateRsa(bits: number, search: Search): RsaKey {
  for (;;) {
    const [p, q] = [randomPrime(Math.ceil(bits / 2), search), randomPrime(bits >> 1, search)];
    const d = modInverse(PUBLIC_EXPONENT, (p - 1n) * (q - 1n));
    const qInverse = modInverse(q, p);
    if (d === undefined || qInverse === undefined) continue;
    return {
      type: "RSA",
      n: p * q,
      e: PUBLIC_EXPONENT,
      d,
      p,
      q,
      dp: d % (p - 1n),
      dq: d % (q - 1n),
      qInverse,
    };
  }
}

/** A generator of the subgroup of order q, or of a divisor of q. */
export function elementOfOrder(q: bigint, p: bigint, random: Random): bigint {
  const g = modPow(randomBelow(p, random), (p - 1n) / q, p);
  return g > 1n ? g : elementOfOrder(q, p, random);
}

/** An IFF group key is made in just the same way. */
export function generateDsa(bits: number, search: Search): DsaKey {
  const q = randomPrime(bits < 2048 ? 160 : 256, search);
  const p = findPrime(() => {
    const near = randomOfSize(bits, search.random);
    return near - near % (2n * q) + 1n;
  }, search);
  const g = elementOfOrder(q, p, search.random);
  const x = randomBelow(q, search.random);
  return { type: "DSA", p, q, g, x, y: modPow(g, x, p) };
}

export function generateGq(bits: number, search: Search): RsaKey {
  const { n } = generateRsa(bits, search);
  const [b, u] = [randomBelow(n, search.random), randomUnit(n, search.random)];
  return gqKey(n, b, u, modInverse(modPow(u, b, n), n));
}
