/**
 * RSA and DSA keys as plain numbers. The identity schemes keep their own values in the same
 * structures, so nothing here asks whether the numbers make a valid key.
 */

import { equalBytes } from "../../base/bytes.ts";
import { modPow } from "../../wasm/bignum.ts";
import { Fault } from "../fault.ts";
import * as der from "./der.ts";

export interface RsaPublicKey {
  readonly type: "RSA";
  readonly n: bigint;
  readonly e: bigint;
}

export interface RsaKey extends RsaPublicKey {
  readonly d: bigint;
  readonly p: bigint;
  readonly q: bigint;
  readonly dp: bigint;
  readonly dq: bigint;
  readonly qInverse: bigint;
}

export interface DsaPublicKey {
  readonly type: "DSA";
  readonly p: bigint;
  readonly q: bigint;
  readonly g: bigint;
  readonly y: bigint;
}

export interface DsaKey extends DsaPublicKey {
  readonly x: bigint;
  /** It was read from PKCS #8, which has no place for `y`, so `y` is taken to be g^x. */
  readonly derived?: boolean;
}

export type PublicKey = RsaPublicKey | DsaPublicKey;
export type PrivateKey = RsaKey | DsaKey;

const RSA = "1.2.840.113549.1.1.1";
const DSA = "1.2.840.10040.4.1";

export function modulusOf(key: PublicKey): bigint {
  return key.type === "RSA" ? key.n : key.p;
}

export function checkModulus(modulus: bigint): bigint {
  if (modulus > 2n ** 64n && modulus % 2n === 1n) return modulus;
  throw new Fault("publicKey", "the key's modulus is even or tiny");
}

/** PKCS #1 `RSAPublicKey`. */
export function decodeRsaPublicKey(bytes: Uint8Array): RsaPublicKey {
  const [n, e] = der.integersOf(der.parse(bytes), 2);
  return { type: "RSA", n: checkModulus(n), e };
}

export function encodeRsaPublicKey({ n, e }: RsaPublicKey): Uint8Array {
  return der.encode(der.integers(n, e));
}

/** The forms of `RSA PRIVATE KEY` and `DSA PRIVATE KEY`. */
export function decodeTraditional(type: PrivateKey["type"], bytes: Uint8Array): PrivateKey {
  if (type === "DSA") {
    const [, p, q, g, y, x] = der.integersOf(der.parse(bytes), 6);
    return { type, p: checkModulus(p), q, g, y, x };
  }
  const [, n, e, d, p, q, dp, dq, qInverse] = der.integersOf(der.parse(bytes), 9);
  return { type, n: checkModulus(n), e, d, p, q, dp, dq, qInverse };
}

export function encodeTraditional(key: PrivateKey): Uint8Array {
  return der.encode(
    key.type === "DSA"
      ? der.integers(0n, key.p, key.q, key.g, key.y, key.x)
      : der.integers(0n, key.n, key.e, key.d, key.p, key.q, key.dp, key.dq, key.qInverse),
  );
}

/** DSA's parameters, or undefined for RSA. */
function decodeAlgorithm(node: der.Node): Pick<DsaKey, "type" | "p" | "q" | "g"> | undefined {
  const [id, parameters] = der.membersOf(node, 1);
  if (der.oidOf(id) === RSA) return undefined;
  if (der.oidOf(id) !== DSA) throw new Fault("publicKey", "the key is neither RSA nor DSA");
  const [p, q, g] = der.integersOf(parameters, 3);
  return { type: "DSA", p: checkModulus(p), q, g };
}

function encodeAlgorithm(key: PublicKey): der.Node {
  return key.type === "RSA"
    ? der.sequence(der.oid(RSA), der.nothing())
    : der.sequence(der.oid(DSA), der.integers(key.p, key.q, key.g));
}

export function decodePkcs8(bytes: Uint8Array): PrivateKey {
  const [, algorithm, content] = der.membersOf(der.parse(bytes), 3);
  const dsa = decodeAlgorithm(algorithm);
  if (!dsa) return decodeTraditional("RSA", der.bytesOf(content));
  const x = der.integerOf(der.parse(der.bytesOf(content)));
  return { ...dsa, x, y: modPow(dsa.g, x, dsa.p), derived: true };
}

export function encodePkcs8(key: PrivateKey): Uint8Array {
  const content = key.type === "RSA" ? encodeTraditional(key) : der.encode(der.integer(key.x));
  return der.encode(der.sequence(der.integer(0n), encodeAlgorithm(key), der.octets(content)));
}

/** X.509 `SubjectPublicKeyInfo`. */
export function decodePublicKey(node: der.Node): PublicKey {
  const [algorithm, content] = der.membersOf(node, 2);
  const dsa = decodeAlgorithm(algorithm);
  const bytes = der.bytesOf(content);
  return dsa ? { ...dsa, y: der.integerOf(der.parse(bytes)) } : decodeRsaPublicKey(bytes);
}

export function encodePublicKey(key: PublicKey): der.Node {
  const content = key.type === "RSA" ? encodeRsaPublicKey(key) : der.encode(der.integer(key.y));
  return der.sequence(encodeAlgorithm(key), der.bits(content));
}

export function samePublicKey(a: PublicKey, b: PublicKey): boolean {
  return equalBytes(der.encode(encodePublicKey(a)), der.encode(encodePublicKey(b)));
}
