/**
 * Guillou and Quisquater's scheme, in an RSA structure. The group shares n and b. A server holds u,
 * and its certificate v = u^-b. The answer to r is y = k u^r and the hash of k^b, which equals v^r y^b.
 */

import { modPow, randomBelow } from "../../wasm/bignum.ts";
import type { PrivateKey, RsaKey } from "../formats/keys.ts";
import { hashOf, type IdentityScheme, isTrivial, wrongKey } from "./scheme.ts";

/** The structure for these values. Clients get one without u and v. */
export function gqKey(n: bigint, b: bigint, u = 1n, v = 1n): RsaKey {
  return { type: "RSA", n, e: b, d: 1n, p: u, q: v, dp: 1n, dq: 1n, qInverse: 1n };
}

export function gqValues(key: PrivateKey): { n: bigint; b: bigint; u: bigint; v: bigint } {
  // No true RSA key has such members.
  if (key.type !== "RSA" || key.p * key.q === key.n || key.e < 2n) wrongKey("GQ values");
  return { n: key.n, b: key.e, u: key.p, v: key.q };
}

export const GQ: IdentityScheme = {
  name: "gq",
  flag: 0x40,
  renewable: true,

  prover(key) {
    const { n, b, u, v } = gqValues(key);
    if (isTrivial(u, n) || modPow(u, b, n) * v % n !== 1n) wrongKey("a server's GQ key");
    return {
      work: { powers: 2, modulus: n },
      answer(r, random) {
        const k = randomBelow(n, random);
        return [k * modPow(u, r, n) % n, hashOf(modPow(k, b, n))];
      },
    };
  },

  verifier(key) {
    const { n, b } = gqValues(key);
    return {
      limit: n,
      accepts: (r, [y, hash], v = 0n) =>
        !isTrivial(y, n) && !isTrivial(v, n) &&
        hashOf(modPow(v, r, n) * modPow(y, b, n) % n) === hash,
    };
  },
};
