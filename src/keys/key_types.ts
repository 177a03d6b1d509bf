/** The types that a key can have, and how each is written. No message here quotes a secret. */

import { type KeyMaterial, type MacAlgorithm, MAX_SECRET } from "../wasm/mac.ts";

/** A key that cannot be used. */
export class KeyError extends Error {}

type Warn = (message: string) => void;

interface KeyType {
  readonly algorithm: MacAlgorithm;
  decode(text: string, warn: Warn): Uint8Array;
}

/** A longer secret is hexadecimal. */
export const LONGEST_TEXT = 20;

function fromHex(digits: string): Uint8Array | undefined {
  return /^([\da-f]{2})+$/i.test(digits) ? Uint8Array.fromHex(digits) : undefined;
}

function decodeSecret(text: string, warn: Warn): Uint8Array {
  // chronyd's prefixes are read only where ntpd would refuse the secret, so no key changes meaning.
  const long = text.length > LONGEST_TEXT;
  if (!long && /^(HEX|ASCII):/.test(text)) {
    warn("its prefix counts as part of so short a secret, as in ntpd and unlike chronyd");
  }
  if (/[^ -~]/.test(text)) warn("its secret is not printable ASCII, and is taken as UTF-8");
  const odd = long && /^[\da-f]([\da-f]{2})+$/i.test(text);
  if (odd) warn("its secret has an odd number of digits, so a 0 is added, as in ntpd 4.2.8p18");
  const secret = long && !text.startsWith("ASCII:")
    ? fromHex(odd ? `${text}0` : text.replace(/^HEX:/, ""))
    : new TextEncoder().encode(long ? text.slice("ASCII:".length) : text);
  if (!secret) {
    throw new KeyError(
      `a secret of over ${LONGEST_TEXT} characters must be pairs of hexadecimal digits`,
    );
  }
  if (secret.length > MAX_SECRET) {
    throw new KeyError(`a secret may have at most ${MAX_SECRET} bytes`);
  }
  return secret;
}

function resized(bytes: Uint8Array, length: number): Uint8Array {
  return Uint8Array.from({ length }, (_, index) => bytes[index] ?? 0);
}

function hash(algorithm: MacAlgorithm): KeyType {
  return { algorithm, decode: decodeSecret };
}

function aes(length: number): KeyType {
  const decode = (text: string, warn: Warn) => {
    const secret = decodeSecret(text, warn);
    if (secret.length !== length) {
      const fate = secret.length < length ? "filled with zeros" : "cut";
      warn(
        `its secret of ${secret.length} bytes is ${fate} to ${length}: write ${
          2 * length
        } hexadecimal digits`,
      );
    }
    return resized(secret, length);
  };
  return { algorithm: "aes", decode };
}

function des(toKey: (text: string) => Uint8Array): KeyType {
  const decode = (text: string, warn: Warn) => {
    const key = toKey(text);
    warn("a DES key can be found by search: move both sides to AES128CMAC");
    return key;
  };
  return { algorithm: "des", decode };
}

function withOddParity(text: string): Uint8Array {
  const key = fromHex(text);
  if (key?.length !== 8) throw new KeyError("a DES key of type S or N is 16 hexadecimal digits");
  if (key.some((byte) => byte.toString(2).replaceAll("0", "").length % 2 === 0)) {
    throw new KeyError("each byte of a DES key of type S or N must have odd parity");
  }
  return key;
}

/** By name in capitals, without hyphens. */
const KEY_TYPES: Readonly<Record<string, KeyType>> = {
  AES128CMAC: aes(16),
  AES192CMAC: aes(24),
  AES256CMAC: aes(32),
  MD5: hash("md5"),
  SHA1: hash("sha1"),
  SHA224: hash("sha224"),
  SHA256: hash("sha256"),
  SHA384: hash("sha384"),
  SHA512: hash("sha512"),
  // DES ignores the lowest bit of each byte. Type N has that bit at the top, and A has none.
  S: des(withOddParity),
  N: des((text) => withOddParity(text).map((byte) => byte << 1)),
  A: des((text) => resized(new TextEncoder().encode(text), 8).map((byte) => byte << 1)),
};

/** The spellings of xntpd, NTPsec, chronyd and OpenSSL. */
const OTHER_NAMES: Readonly<Record<string, string>> = {
  M: "MD5",
  DES: "A",
  AES: "AES128CMAC",
  CMAC: "AES128CMAC",
  AES128: "AES128CMAC",
  AES192: "AES192CMAC",
  AES256: "AES256CMAC",
  SHA2224: "SHA224",
  SHA2256: "SHA256",
  SHA2384: "SHA384",
  SHA2512: "SHA512",
};

export const KEY_TYPE_NAMES: readonly string[] = Object.keys(KEY_TYPES);

/** The name in `KEY_TYPE_NAMES` of a type in any of its spellings, such as `aes-128` or `M`. */
export function keyTypeName(spelling: string): string | undefined {
  const name = spelling.toUpperCase().replaceAll("-", "");
  return Object.hasOwn(KEY_TYPES, name) ? name : OTHER_NAMES[name];
}

/** A key from its type and its secret as they are written or typed. Throws a `KeyError`. */
export function decodeKey(
  id: number,
  type: string,
  secret: string,
  warn: Warn = () => {},
): KeyMaterial {
  const name = keyTypeName(type);
  if (!name) throw new KeyError(`its type is not one of ${KEY_TYPE_NAMES.join(", ")}`);
  if (secret === "") throw new KeyError("its secret is empty");
  const { algorithm, decode } = KEY_TYPES[name];
  return { id, algorithm, secret: decode(secret, warn) };
}
