/**
 * Schnorr's scheme, in a DSA structure. Servers hold the group key b, and clients v = g^-b.
 * The answer to r is y = k + b r and the hash of g^k, which equals g^y v^r.
 */

import { bitLength, modPow, randomBelow } from "../../wasm/bignum.ts";
import type { DsaKey, PrivateKey } from "../formats/keys.ts";
import { hashOf, type IdentityScheme, isTrivial, lostValue, wrongKey } from "./scheme.ts";

function checked(key: PrivateKey): DsaKey {
  const fits = key.type === "DSA" && key.q > 2n && key.x > 0n && key.x < key.q &&
    !isTrivial(key.g, key.p) && modPow(key.g, key.q, key.p, 0) === 1n;
  return fits ? key : wrongKey("IFF values");
}

/** What clients get of a server's key: v in place of the public value, and 1 in place of b. */
export function iffParameters(key: PrivateKey): DsaKey {
  const { type, p, q, g, x, y } = checked(key);
  if (x !== 1n) return { type, p, q, g, x: 1n, y: modPow(g, q - x, p, bitLength(q)) };
  if (y === g) lostValue("export it again from the server's key, with this ntp-keygen -e");
  return { type, p, q, g, x, y };
}

export const IFF: IdentityScheme = {
  name: "iff",
  flag: 0x20,

  prover(key) {
    const { p, q, g, x: b } = checked(key);
    if (b === 1n) wrongKey("the IFF group key, but only a client's parameters");
    return {
      work: { powers: bitLength(q) / bitLength(p), modulus: p },
      answer(r, random) {
        // ntpd draws k only as long as the challenge, so that a short challenge reveals b.
        const k = randomBelow(q, random);
        return [(k + b * r) % q, hashOf(modPow(g, k, p, bitLength(q)))];
      },
    };
  },

  verifier(key) {
    const { p, q, g, y: v } = iffParameters(key);
    return {
      limit: q,
      accepts: (r, [y, hash]) =>
        y < q && hashOf(modPow(g, y, p, 0) * modPow(v, r, p, 0) % p) === hash,
    };
  },
};
