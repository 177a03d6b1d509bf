/**
 * Message digests, computed in `assembly/crypto`.
 *
 * @example
 * ```ts
 * digest("sha1", secret, packet).length; // 20
 * ```
 */

import * as layout from "../../assembly/crypto/constants.ts";
import { sharedCore } from "./core.ts";

/** The module's number for each. */
export const DIGESTS = {
  md5: layout.MD5,
  sha1: layout.SHA1,
  sha224: layout.SHA224,
  sha256: layout.SHA256,
  sha384: layout.SHA384,
  sha512: layout.SHA512,
} as const;

export type DigestName = keyof typeof DIGESTS;

const core = sharedCore.as<{
  cryptoInput(): number;
  digestLength(algorithm: number): number;
  startHash(algorithm: number): void;
  absorb(algorithm: number, at: number, length: number): void;
  pad(algorithm: number, at: number, length: number, total: number): number;
  finishHash(algorithm: number): number;
}>();

/** The digest of the parts, one after another. */
export function digest(name: DigestName, ...parts: Uint8Array[]): Uint8Array {
  const { exports, bytes } = core;
  const algorithm = DIGESTS[name];
  const input = exports.cryptoInput();
  let total = 0;
  exports.startHash(algorithm);
  for (let part of parts) {
    while (part.length > 0) {
      const filled = total % layout.MAX_INPUT;
      const piece = part.subarray(0, layout.MAX_INPUT - filled);
      bytes.set(piece, input + filled);
      total += piece.length;
      part = part.subarray(piece.length);
      if (total % layout.MAX_INPUT === 0) exports.absorb(algorithm, input, layout.MAX_INPUT);
    }
  }
  exports.absorb(algorithm, input, exports.pad(algorithm, input, total % layout.MAX_INPUT, total));
  const at = exports.finishHash(algorithm);
  return bytes.slice(at, at + exports.digestLength(algorithm));
}
