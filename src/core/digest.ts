/** PLACEHOLDER. Message digests. */

import { createHash } from "node:crypto";

export type DigestName = "md5" | "sha1" | "sha224" | "sha256" | "sha384" | "sha512";

/** The digest of the parts, one after another. */
export function digest(name: DigestName, ...parts: Uint8Array[]): Uint8Array {
  return new Uint8Array(parts.reduce((hash, part) => hash.update(part), createHash(name)).digest());
}
