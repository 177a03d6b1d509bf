/** Keys under a password: PBES2 (RFC 8018), and OpenSSL's older `DEK-Info` form. */

import { createCipheriv, createDecipheriv, pbkdf2Sync } from "node:crypto";
import type { Random } from "../../wasm/bignum.ts";
import { digest } from "../../wasm/digest.ts";
import { Fault } from "../fault.ts";
import * as der from "./der.ts";

export const CIPHERS = {
  "aes-256-cbc": { oid: "2.16.840.1.101.3.4.1.42", keyLength: 32, ivLength: 16 },
  "aes-128-cbc": { oid: "2.16.840.1.101.3.4.1.2", keyLength: 16, ivLength: 16 },
  "des-ede3-cbc": { oid: "1.2.840.113549.3.7", keyLength: 24, ivLength: 8 },
} as const;

export type CipherName = keyof typeof CIPHERS;

/** How to encrypt a key. */
export interface Protection {
  readonly password: string;
  readonly cipher: CipherName;
  readonly random: Random;
}

const PBES2 = "1.2.840.113549.1.5.13";
const PBKDF2 = "1.2.840.113549.1.5.12";
const HMAC_SHA1 = "1.2.840.113549.2.7";
const HMAC_SHA256 = "1.2.840.113549.2.9";
const HASHES = new Map([[HMAC_SHA1, "sha1"], [HMAC_SHA256, "sha256"]]);
/** The daemon pays for these at each start. */
const ROUNDS = 10000;
const MAX_ROUNDS = 2_000_000n;

export const WRONG_PASSWORD = "the password is wrong, or the file is damaged";

function unsupported(): never {
  throw new Fault(
    "format",
    "its encryption is not supported: convert it with `openssl pkcs8 -topk8 -v2 aes-256-cbc`, " +
      "and keep its first line",
  );
}

function cipherWhere(test: (name: CipherName) => boolean): CipherName {
  return (Object.keys(CIPHERS) as CipherName[]).find(test) ?? unsupported();
}

function encrypt(name: CipherName, key: Uint8Array, iv: Uint8Array, plain: Uint8Array): Uint8Array {
  const cipher = createCipheriv(name, key, iv);
  return Uint8Array.from([...cipher.update(plain), ...cipher.final()]);
}

function decrypt(name: CipherName, key: Uint8Array, iv: Uint8Array, data: Uint8Array): Uint8Array {
  const { ivLength } = CIPHERS[name];
  try {
    if (iv.length === ivLength && data.length > 0 && data.length % ivLength === 0) {
      const cipher = createDecipheriv(name, key, iv);
      const plain = Uint8Array.from([...cipher.update(data), ...cipher.final()]);
      // One wrong password in 256 leaves padding that looks right.
      der.parse(plain);
      return plain;
    }
  } catch {
    // Reported below.
  }
  throw new Fault("format", WRONG_PASSWORD);
}

export function decryptPkcs8(bytes: Uint8Array, password: string): Uint8Array {
  const [algorithm, data] = der.membersOf(der.parse(bytes), 2);
  const [scheme, parameters] = der.membersOf(algorithm, 2);
  if (der.oidOf(scheme) !== PBES2) unsupported();
  const [[derivation, settings], [cipher, iv]] = der.membersOf(parameters, 2)
    .map((part) => der.membersOf(part, 2));
  if (der.oidOf(derivation) !== PBKDF2) unsupported();
  const [salt, count, ...optional] = der.membersOf(settings, 2);
  const hmac = optional.find(der.isSequence);
  const hash = HASHES.get(hmac ? der.oidOf(der.membersOf(hmac, 1)[0]) : HMAC_SHA1) ?? unsupported();
  const name = cipherWhere((name) => CIPHERS[name].oid === der.oidOf(cipher));
  const rounds = der.integerOf(count);
  if (rounds < 1n || rounds > MAX_ROUNDS) unsupported();
  const key = pbkdf2Sync(
    password,
    der.bytesOf(salt),
    Number(rounds),
    CIPHERS[name].keyLength,
    hash,
  );
  return decrypt(name, key, der.bytesOf(iv), der.bytesOf(data));
}

export function encryptPkcs8(
  plain: Uint8Array,
  { password, cipher, random }: Protection,
): Uint8Array {
  const { oid, keyLength, ivLength } = CIPHERS[cipher];
  const [salt, iv] = [random(16), random(ivLength)];
  const key = pbkdf2Sync(password, salt, ROUNDS, keyLength, "sha256");
  const hmac = der.sequence(der.oid(HMAC_SHA256), der.nothing());
  const parameters = der.sequence(
    der.sequence(
      der.oid(PBKDF2),
      der.sequence(der.octets(salt), der.integer(BigInt(ROUNDS)), hmac),
    ),
    der.sequence(der.oid(oid), der.octets(iv)),
  );
  const data = der.octets(encrypt(cipher, key, iv, plain));
  return der.encode(der.sequence(der.sequence(der.oid(PBES2), parameters), data));
}

/** OpenSSL's `EVP_BytesToKey`, with MD5, one round, and the start of the IV for salt. */
function traditionalKey(name: CipherName, password: string, iv: Uint8Array): Uint8Array {
  const secret = [new TextEncoder().encode(password), iv.subarray(0, 8)];
  const first = digest("md5", ...secret);
  return Uint8Array.of(...first, ...digest("md5", first, ...secret)).slice(
    0,
    CIPHERS[name].keyLength,
  );
}

/** `info` is the value of the `DEK-Info` header. */
export function decryptTraditional(data: Uint8Array, info: string, password: string): Uint8Array {
  const [, cipher, hex] = /^([\w-]+),((?:[\da-f]{2})+)$/.exec(info.toLowerCase()) ?? unsupported();
  const name = cipherWhere((name) => name === cipher);
  const iv = Uint8Array.fromHex(hex);
  return decrypt(name, traditionalKey(name, password, iv), iv, data);
}

export function encryptTraditional(
  plain: Uint8Array,
  { password, cipher, random }: Protection,
): { data: Uint8Array; info: string } {
  const iv = random(CIPHERS[cipher].ivLength);
  const data = encrypt(cipher, traditionalKey(cipher, password, iv), iv, plain);
  return { data, info: `${cipher},${iv.toHex()}`.toUpperCase() };
}
