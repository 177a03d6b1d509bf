/** AES-SIV-CMAC-256 (RFC 5297), computed in `assembly/nts`. A nonce is the last associated string. */

import { SIV_KEY_SIZE, SIV_ROOM, SIV_TAG_SIZE } from "../../assembly/nts/constants.ts";
import { sharedCore } from "../wasm/core.ts";

const core = sharedCore.as<{
  sivBuffer(): number;
  sivStart(): void;
  sivAssociate(length: number): void;
  sivEncrypt(length: number): void;
  sivDecrypt(length: number): number;
}>();

/** Returns where the input lies. */
function put(input: Uint8Array, offset = 0): number {
  if (input.length > SIV_ROOM) throw new RangeError(`${input.length} bytes are too many for SIV`);
  const at = core.exports.sivBuffer();
  core.bytes.set(input, at + offset);
  return at;
}

function start(key: Uint8Array, associated: readonly Uint8Array[]): void {
  if (key.length !== SIV_KEY_SIZE) throw new RangeError(`a SIV key of ${key.length} bytes`);
  put(key);
  core.exports.sivStart();
  for (const part of associated) {
    put(part);
    core.exports.sivAssociate(part.length);
  }
}

/** The tag, and then the ciphertext. */
export function sivSeal(
  key: Uint8Array,
  associated: readonly Uint8Array[],
  plaintext: Uint8Array,
): Uint8Array {
  start(key, associated);
  const at = put(plaintext, SIV_TAG_SIZE);
  core.exports.sivEncrypt(plaintext.length);
  return core.bytes.slice(at, at + SIV_TAG_SIZE + plaintext.length);
}

/** The plaintext; undefined if anything has been altered. */
export function sivOpen(
  key: Uint8Array,
  associated: readonly Uint8Array[],
  sealed: Uint8Array,
): Uint8Array | undefined {
  if (sealed.length < SIV_TAG_SIZE) return undefined;
  start(key, associated);
  const at = put(sealed);
  const authentic = core.exports.sivDecrypt(sealed.length - SIV_TAG_SIZE);
  return authentic ? core.bytes.slice(at + SIV_TAG_SIZE, at + sealed.length) : undefined;
}
