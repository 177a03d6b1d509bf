/** The 48-byte header of a time packet (RFC 5905 section 7.3), and what may follow it. */

import type { Seconds, Timestamp } from "../base/time.ts";

export const HEADER_LENGTH = 48;
/** The stratum of an unsynchronised clock; it is 0 on the wire. */
export const UNSYNCHRONISED = 16;

export const Mode = {
  active: 1,
  passive: 2,
  client: 3,
  server: 4,
  broadcast: 5,
  control: 6,
  private: 7,
} as const;

export const Leap = { none: 0, insert: 1, delete: 2, unknown: 3 } as const;

export interface Header {
  readonly leap: number;
  readonly version: number;
  readonly mode: number;
  /** As on the wire: 0 marks a kiss-o'-death or an unsynchronised sender. */
  readonly stratum: number;
  /** Log2 seconds. */
  readonly poll: number;
  /** Log2 seconds. */
  readonly precision: number;
  readonly rootDelay: Seconds;
  readonly rootDispersion: Seconds;
  readonly referenceId: number;
  readonly referenceTime: Timestamp;
  readonly origin: Timestamp;
  readonly receive: Timestamp;
  readonly transmit: Timestamp;
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Undefined if the packet is too short to have a header. */
export function decodeHeader(packet: Uint8Array): Header | undefined {
  if (packet.length < HEADER_LENGTH) return undefined;
  const view = viewOf(packet);
  return {
    leap: packet[0] >> 6,
    version: (packet[0] >> 3) & 7,
    mode: packet[0] & 7,
    stratum: packet[1],
    poll: view.getInt8(2),
    precision: view.getInt8(3),
    rootDelay: view.getUint32(4) / 65536,
    rootDispersion: view.getUint32(8) / 65536,
    referenceId: view.getUint32(12),
    referenceTime: view.getBigUint64(16) as Timestamp,
    origin: view.getBigUint64(24) as Timestamp,
    receive: view.getBigUint64(32) as Timestamp,
    transmit: view.getBigUint64(40) as Timestamp,
  };
}

/** Fields that are left out are zero. */
export function encodeHeader(
  header: Partial<Header> & Pick<Header, "version" | "mode">,
): Uint8Array {
  const packet = new Uint8Array(HEADER_LENGTH);
  const view = viewOf(packet);
  const short = (seconds = 0) => Math.min(Math.max(Math.ceil(seconds * 65536), 0), 0xffffffff);
  packet[0] = ((header.leap ?? 0) << 6) | (header.version << 3) | header.mode;
  packet[1] = header.stratum ?? 0;
  view.setInt8(2, header.poll ?? 0);
  view.setInt8(3, header.precision ?? 0);
  view.setUint32(4, short(header.rootDelay));
  view.setUint32(8, short(header.rootDispersion));
  view.setUint32(12, header.referenceId ?? 0);
  view.setBigUint64(16, header.referenceTime ?? 0n);
  view.setBigUint64(24, header.origin ?? 0n);
  view.setBigUint64(32, header.receive ?? 0n);
  view.setBigUint64(40, header.transmit ?? 0n);
  return packet;
}

/** Returns the function that writes the transmit time of an encoded header, and gives that header. */
export function transmitWriter(header: Uint8Array): (time: Timestamp) => Uint8Array {
  const view = viewOf(header);
  return (time) => {
    view.setBigUint64(40, time);
    return header;
  };
}

export interface ExtensionField {
  /** The first two bytes. */
  readonly type: number;
  /** Where the field starts in the packet. */
  readonly offset: number;
  /** All that follows the type and length, padding included. */
  readonly body: Uint8Array;
}

export interface Trailer {
  readonly fields: ExtensionField[];
  /** An empty digest with key 0 is a crypto-NAK. The MAC covers the packet up to `offset`. */
  readonly mac?: { readonly offset: number; readonly keyId: number; readonly digest: Uint8Array };
}

/** What is left of a version 4 packet is a MAC once it is this short (RFC 7822 section 7.5). */
export const LONGEST_MAC = 24;
/** NTS needs 10, and each costs an object. */
const MOST_FIELDS = 32;

/** Splits what follows the header, by the responder's rules. Undefined if it is malformed. */
export function decodeTrailer(packet: Uint8Array): Trailer | undefined {
  if (packet.length < HEADER_LENGTH || packet.length % 4) return undefined;
  const view = viewOf(packet);
  const fields: ExtensionField[] = [];
  let offset = HEADER_LENGTH;
  while (((packet[0] >> 3) & 7) === 4 && packet.length - offset > LONGEST_MAC) {
    const [type, length] = [view.getUint16(offset), view.getUint16(offset + 2)];
    if (type === 0 && offset === HEADER_LENGTH) break;
    if (length < 8 || length % 4 || length > packet.length - offset) return undefined;
    if (fields.length === MOST_FIELDS) return undefined;
    fields.push({ type, offset, body: packet.subarray(offset + 4, offset + length) });
    offset += length;
  }
  if (offset === packet.length) return { fields };
  const mac = { offset, keyId: view.getUint32(offset), digest: packet.subarray(offset + 4) };
  return { fields, mac };
}

/** The reference ID that spells up to four ASCII characters, such as `GPS` or `RATE`. */
export function referenceIdOf(text: string): number {
  return [0, 1, 2, 3].reduce((id, index) => id * 256 + ((text.charCodeAt(index) || 0) & 0xff), 0);
}

/** A reference ID as text; what is not printable ASCII comes out as `?`. */
export function referenceText(id: number): string {
  const text = String.fromCharCode(id >>> 24, (id >> 16) & 255, (id >> 8) & 255, id & 255);
  return text.split("\0")[0].replace(/[^ -~]/g, "?");
}

/** Whether a packet is a kiss-o'-death that asks something of its receiver (RFC 5905 section 7.4). */
export function isKiss({ stratum, referenceId }: Header): boolean {
  return stratum === 0 && ["RATE", "DENY", "RSTR"].includes(referenceText(referenceId));
}

/** A reference ID as it is shown: a name at stratum 0, 1 and 16, otherwise a dotted quad. */
export function formatReferenceId(id: number, stratum: number): string {
  if (stratum <= 1 || stratum >= UNSYNCHRONISED) return referenceText(id);
  return [24, 16, 8, 0].map((shift) => (id >>> shift) & 255).join(".");
}
