/**
 * Mu and Varadharajan's scheme, in a DSA structure. A server holds E, gBar and gHat; each client has
 * its own xBar and xHat, with E gBar^xHat gHat^xBar = 1 until it is revoked. The answer to r is
 * r E^k, gBar^k and gHat^k, from which a client gets r back.
 */

import { modPow, randomUnit } from "../../wasm/bignum.ts";
import type { DsaKey, PrivateKey } from "../formats/keys.ts";
import { type IdentityScheme, isTrivial, lostValue, wrongKey } from "./scheme.ts";

export function mvKey(key: PrivateKey): DsaKey {
  if (key.type !== "DSA") wrongKey("MV values");
  if (key.derived || key.y <= 1n) lostValue("make the group's keys again, with this ntp-keygen -V");
  return key;
}

export const MV: IdentityScheme = {
  name: "mv",
  flag: 0x80,

  prover(key) {
    const { p, q, g: e, x: gBar, y: gHat } = mvKey(key);
    if (p !== 2n * q + 1n) wrongKey("a server's MV key");
    return {
      work: { powers: 3, modulus: p },
      answer(r, random) {
        // A factor of q in k would let the client in that was revoked by that factor.
        const k = randomUnit(q, random);
        return [r * modPow(e, k, p) % p, modPow(gBar, k, p), modPow(gHat, k, p)];
      },
    };
  },

  verifier(key) {
    const { p, q, x: xBar, y: xHat } = mvKey(key);
    if (q !== 1n) wrongKey("a client's MV key");
    return {
      limit: p,
      accepts: (r, [y, gBar, gHat = 0n]) =>
        !isTrivial(gBar, p) && !isTrivial(gHat, p) &&
        y * modPow(gBar, xHat, p) * modPow(gHat, xBar, p) % p === r,
    };
  },
};
