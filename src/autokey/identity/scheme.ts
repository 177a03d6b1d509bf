/** An identity scheme: how a host proves, by challenge and answer, that it holds a group's key. */

import { fromBytes, type Random, toBytes } from "../../wasm/bignum.ts";
import { digest } from "../../wasm/digest.ts";
import { Fault } from "../fault.ts";
import type { PrivateKey } from "../formats/keys.ts";

export interface Prover {
  /** What an answer takes: so many powers with an exponent as long as the modulus. */
  readonly work: { readonly powers: number; readonly modulus: bigint };
  answer(challenge: bigint, random: Random): bigint[];
}

export interface Verifier {
  /** Challenges are below this. */
  readonly limit: bigint;
  /** `identifier` is that of the prover's certificate. */
  accepts(challenge: bigint, answer: readonly bigint[], identifier?: bigint): boolean;
}

export interface IdentityScheme {
  /** As in `ntpkey_<name>key_<group>` for servers, and `ntpkey_<name>par_<group>` for clients. */
  readonly name: "iff" | "gq" | "mv";
  /** Its bit in the status word. */
  readonly flag: number;
  /** A server may have newer keys than the parameters that its clients hold. */
  readonly renewable?: boolean;
  /** Each throws a `Fault` if the key is not of the scheme. */
  prover(key: PrivateKey): Prover;
  verifier(key: PrivateKey): Verifier;
}

/** What IFF and GQ send in place of their commitment. It is MD5 whatever `crypto digest` says. */
export function hashOf(value: bigint): bigint {
  return fromBytes(digest("md5", toBytes(value)));
}

/** 0, 1 and -1 are their own powers, so with them an answer can be made without any key. */
export function isTrivial(value: bigint, modulus: bigint): boolean {
  return value <= 1n || value >= modulus - 1n;
}

export function wrongKey(what: string): never {
  throw new Fault("identity", `it does not hold ${what}`);
}

export function lostValue(cure: string): never {
  throw new Fault(
    "identity",
    `it has lost its public value, which ntp-keygen 4.2.8 does not write: ${cure}`,
  );
}
