/** The messages of Samba's `ntp_signd` socket. Each has its length before it, and is big-endian. */

import { concatenate, equalBytes } from "../base/bytes.ts";
import { viewOf } from "../wire/packet.ts";

/** A header, a key ID and a 16-byte checksum (MS-SNTP section 2.2). */
export const SIGNED_LENGTH = 68;
export const KEY_ID_AT = 48;
export const CHECKSUM_AT = 52;

const Operation = { sign: 0, signed: 3, refused: 4 } as const;
/** The length, the version (0), the operation and a packet ID. */
const PREFIX = 16;

/** @param keyId As the client sent it: its account's RID, little-endian, and a bit for the old password. */
export function encodeSignRequest(header: Uint8Array, keyId: Uint8Array): Uint8Array {
  const message = concatenate(new Uint8Array(PREFIX), keyId, header);
  viewOf(message).setUint32(0, message.length - 4);
  viewOf(message).setUint32(8, Operation.sign);
  return message;
}

/**
 * The packet to send, from all that has been received since `header` was given to be signed.
 * Nothing but that header ever leaves, whatever is at the other end of the socket.
 */
export function decodeSignReply(
  received: Uint8Array,
  header: Uint8Array,
): Uint8Array | "incomplete" | "refused" | "malformed" {
  if (received.length < 4) return "incomplete";
  const view = viewOf(received);
  const length = 4 + view.getUint32(0);
  if (length < PREFIX || length > PREFIX + SIGNED_LENGTH || received.length > length) {
    return "malformed";
  }
  if (received.length < length) return "incomplete";
  const [version, operation] = [view.getUint32(4), view.getUint32(8)];
  if (version === 0 && operation === Operation.refused) return "refused";
  const packet = received.subarray(PREFIX);
  const good = version === 0 && operation === Operation.signed && packet.length === SIGNED_LENGTH &&
    equalBytes(packet.subarray(0, KEY_ID_AT), header);
  return good ? packet : "malformed";
}
