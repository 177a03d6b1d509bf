// A symmetric key made ready for use, and the digest that it gives a message: a hash of the secret
// and then the message (RFC 5905), AES-CMAC (RFC 8573), or the DES checksum.

import { HEADER } from "../responder/constants";
import { cmac, CMAC_KEY_SIZE, expandCmacKey } from "./cmac";
import { AES_CMAC, DES_CBC, MAX_INPUT, MAX_SECRET } from "./constants";
import { desChecksum, expandDesKey } from "./des";
import { absorb, finishHash, MAX_PADDING, pad, startHash } from "./hash";

const ALGORITHM: usize = 0;
export const SECRET_LENGTH: usize = 4;
export const PADDED_LENGTH: usize = 8;
/** A cipher's schedule; for a hash, its whole padded input, with a gap for a header. */
export const MATERIAL: usize = 16;
export const KEY_SIZE: usize = MATERIAL + CMAC_KEY_SIZE;

const DIGEST_LENGTHS: usize = memory.data<u8>([16, 20, 28, 32, 48, 64, 16, 8]);
const INPUT: usize = memory.data(MAX_SECRET + MAX_INPUT + MAX_PADDING, 16);
const CIPHER_DIGEST: usize = memory.data(16, 16);

export function digestLength(algorithm: i32): i32 {
  return load<u8>(DIGEST_LENGTHS + algorithm);
}

export function algorithmOf(key: usize): i32 {
  return load<i32>(key, ALGORITHM);
}

/** `length` is 16, 24 or 32 for AES, 8 for DES, and up to MAX_SECRET for a hash. */
export function prepareKey(key: usize, algorithm: i32, secret: usize, length: i32): void {
  store<i32>(key, algorithm, ALGORITHM);
  store<i32>(key, length, SECRET_LENGTH);
  if (algorithm === AES_CMAC) expandCmacKey(key + MATERIAL, secret, length);
  else if (algorithm === DES_CBC) expandDesKey(key + MATERIAL, secret);
  else {
    memory.copy(key + MATERIAL, secret, length);
    store<i32>(
      key,
      pad(algorithm, key + MATERIAL, length + HEADER, length + HEADER),
      PADDED_LENGTH,
    );
  }
}

/** Returns where the digest lies, until the next call. `length` is up to MAX_INPUT. */
export function keyedDigest(key: usize, message: usize, length: i32): usize {
  const algorithm: i32 = algorithmOf(key);
  if (algorithm < AES_CMAC) return keyedHash(key, algorithm, message, length);
  if (algorithm === AES_CMAC) v128.store(CIPHER_DIGEST, cmac(key + MATERIAL, message, length));
  else store<u64>(CIPHER_DIGEST, desChecksum(key + MATERIAL, message, length));
  return CIPHER_DIGEST;
}

function keyedHash(key: usize, algorithm: i32, message: usize, length: i32): usize {
  const secretLength: i32 = load<i32>(key, SECRET_LENGTH);
  const total: i32 = secretLength + length;
  memory.copy(INPUT, key + MATERIAL, secretLength);
  memory.copy(INPUT + secretLength, message, length);
  startHash(algorithm);
  absorb(algorithm, INPUT, pad(algorithm, INPUT, total, total));
  return finishHash(algorithm);
}
