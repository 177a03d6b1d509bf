/** A member of a Windows domain. */

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { encodeHeader, Mode } from "../../src/wire/packet.ts";

export function memberRequest(rid, { mode = Mode.client, transmit = 7n } = {}) {
  const request = new Uint8Array(68);
  request.set(encodeHeader({ version: 3, mode, transmit }));
  new DataView(request.buffer).setUint32(48, rid, true);
  return request;
}

/** MS-SNTP's checksum: MD5 of the account's NT hash and the header. */
export function checksum(password, header) {
  const key = createHash("md4").update(Buffer.from(password, "utf16le")).digest();
  return new Uint8Array(createHash("md5").update(key).update(header.subarray(0, 48)).digest());
}

/** What Samba sends for a request of its socket. */
export function signdAnswer(request, password) {
  const [keyId, header] = [request.subarray(16, 20), request.subarray(20)];
  const signed = password ? [...header, ...keyId, ...checksum(password, header)] : [];
  const words = [12 + signed.length, 0, password ? 3 : 4, 0];
  return Uint8Array.of(...words.flatMap((word) => [0, 0, 0, word]), ...signed);
}
