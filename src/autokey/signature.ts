/** Signatures, and the encryption of cookies. The runtime does the work wherever it takes the key. */

import * as runtime from "node:crypto";
import { Buffer } from "node:buffer";
import { equalBytes } from "../base/bytes.ts";
import {
  bitLength,
  byteLength,
  fromBytes,
  modInverse,
  modPow,
  type Random,
  randomBelow,
} from "../wasm/bignum.ts";
import { digest, type DigestName } from "../wasm/digest.ts";
import { attempt, Fault } from "./fault.ts";
import {
  type DsaKey,
  type DsaPublicKey,
  encodePkcs8,
  encodePublicKey,
  modulusOf,
  type PrivateKey,
  type PublicKey,
  type RsaKey,
  type RsaPublicKey,
} from "./formats/keys.ts";
import * as der from "./formats/der.ts";

export interface SignatureScheme {
  /** As `ntp-keygen -c` and the names of files have it. */
  readonly name: string;
  /** As `ntpq` and cryptostats have it. */
  readonly longName: string;
  /** OpenSSL's number for it, which goes in the status word. */
  readonly nid: number;
  readonly oid: string;
  readonly keyType: PublicKey["type"];
  readonly hash: DigestName;
}

function rsa(hash: DigestName, nid: number, arc: number): SignatureScheme {
  const [name, longName] = [`RSA-${hash.toUpperCase()}`, `${hash}WithRSAEncryption`];
  return { name, longName, nid, oid: `1.2.840.113549.1.1.${arc}`, keyType: "RSA", hash };
}

function dsa(hash: DigestName, nid: number, longName: string, oid: string): SignatureScheme {
  return { name: `DSA-${hash.toUpperCase()}`, longName, nid, oid, keyType: "DSA", hash };
}

export const SIGNATURE_SCHEMES: readonly SignatureScheme[] = [
  rsa("md5", 8, 4),
  rsa("sha1", 65, 5),
  rsa("sha224", 671, 14),
  rsa("sha256", 668, 11),
  rsa("sha384", 669, 12),
  rsa("sha512", 670, 13),
  dsa("sha1", 113, "dsaWithSHA1", "1.2.840.10040.4.3"),
  dsa("sha224", 802, "dsa_with_SHA224", "2.16.840.1.101.3.4.3.1"),
  dsa("sha256", 803, "dsa_with_SHA256", "2.16.840.1.101.3.4.3.2"),
];

/** The sender chooses the key, and so what it costs to use. */
export const MAX_KEY_BITS = 4096;
const MAX_EXPONENT_BITS = { RSA: 32, DSA: 256 };
/** Tries at a DSA signature of full length. A prime just over a power of two may never give one. */
const DSA_TRIES = 64;

/** Undefined if the runtime refuses. It has no one kind of error for that. */
function tryRuntime<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

function isUsable(key: PublicKey): boolean {
  const exponent = key.type === "RSA" ? key.e : key.q;
  return bitLength(modulusOf(key)) <= MAX_KEY_BITS && exponent > 2n && exponent % 2n === 1n &&
    bitLength(exponent) <= MAX_EXPONENT_BITS[key.type];
}

function publicObject(key: PublicKey): runtime.KeyObject {
  const bytes = Buffer.from(der.encode(encodePublicKey(key)));
  return runtime.createPublicKey({ key: bytes, format: "der", type: "spki" });
}

const privateObjects = new WeakMap<PrivateKey, runtime.KeyObject>();

function privateObject(key: PrivateKey): runtime.KeyObject {
  const object = privateObjects.get(key) ??
    runtime.createPrivateKey({ key: Buffer.from(encodePkcs8(key)), format: "der", type: "pkcs8" });
  privateObjects.set(key, object);
  return object;
}

/** As much of the digest as q has room for (FIPS 186-4 section 4.6). */
function dsaDigest(hash: DigestName, data: Uint8Array, q: bigint): bigint {
  const bytes = digest(hash, data);
  return fromBytes(bytes) >> BigInt(Math.max(8 * bytes.length - bitLength(q), 0));
}

function signDsa(
  { p, q, g, x }: DsaKey,
  hash: DigestName,
  data: Uint8Array,
  random: Random,
): Uint8Array {
  const k = randomBelow(q, random);
  const r = modPow(g, k, p, bitLength(q)) % q;
  // Fermat's inverse, since Euclid's takes a time that tells of k.
  const s = modPow(k, q - 2n, q) * (dsaDigest(hash, data, q) + x * r) % q;
  return der.encode(der.integers(r, s));
}

function verifyDsa(
  { p, q, g, y }: DsaPublicKey,
  hash: DigestName,
  data: Uint8Array,
  signature: Uint8Array,
): boolean {
  const numbers = attempt(() => der.integersOf(der.parse(signature), 2));
  if (numbers instanceof Fault) return false;
  const [r, s] = numbers;
  const w = modInverse(s, q);
  if (w === undefined || r === 0n || s >= q) return false;
  const power = (base: bigint, factor: bigint) => modPow(base, factor * w % q, p, 0);
  return equalBytes(der.encode(der.integers(r, s)), signature) &&
    power(g, dsaDigest(hash, data, q)) * power(y, r) % p % q === r;
}

export function sign(
  key: PrivateKey,
  { name, hash, keyType }: SignatureScheme,
  data: Uint8Array,
  random: Random,
): Uint8Array {
  let signature: Uint8Array | undefined;
  if (key.type === keyType && isUsable(key)) {
    signature = tryRuntime(() => new Uint8Array(runtime.sign(hash, data, privateObject(key))));
    if (key.type === "DSA") {
      // ntpd takes only a signature of the greatest length, which at most one in four has.
      const longest = der.encode(der.integers(key.q, key.q)).length;
      for (let tries = 0; signature?.length !== longest && tries < DSA_TRIES; tries++) {
        signature = signDsa(key, hash, data, random);
      }
    }
  }
  if (signature) return signature;
  throw new Fault(
    "publicKey",
    `a ${bitLength(modulusOf(key))}-bit ${key.type} key cannot make ${name} signatures`,
  );
}

export function verify(
  key: PublicKey,
  { hash, keyType }: SignatureScheme,
  data: Uint8Array,
  signature: Uint8Array,
): boolean {
  if (key.type !== keyType || !isUsable(key)) return false;
  if (key.type === "RSA" && signature.length !== byteLength(key.n)) return false;
  return tryRuntime(() => runtime.verify(hash, data, publicObject(key), signature)) ??
    (key.type === "DSA" && verifyDsa(key, hash, data, signature));
}

/** RSA-OAEP with SHA-1, which is the runtime's default. */
export function encryptTo(key: RsaPublicKey, plain: Uint8Array): Uint8Array {
  const sealed = isUsable(key) && tryRuntime(() => runtime.publicEncrypt(publicObject(key), plain));
  if (!sealed) throw new Fault("publicKey", "a cookie cannot be encrypted to that host key");
  return new Uint8Array(sealed);
}

export function decryptWith(key: RsaKey, sealed: Uint8Array): Uint8Array | undefined {
  if (sealed.length !== byteLength(key.n)) return undefined;
  return tryRuntime(() => new Uint8Array(runtime.privateDecrypt(privateObject(key), sealed)));
}
