/**
 * Mode 7, the private protocol of ntpdc: a header of eight bytes, then items of one fixed size. No
 * standard describes it; the layouts are those of ntpd 4.2.8 on a little-endian, 64-bit host.
 */

import type { Seconds, Timestamp } from "../base/time.ts";
import type { Layout } from "./mode7_fields.ts";
import { Mode, viewOf } from "./packet.ts";
import * as items from "./mode7_items.ts";

const HEADER_LENGTH = 8;
/** Every request is padded to this length; its last eight bytes are for a timestamp. */
const REQUEST_LENGTH = 192;
export const REQUEST_CAPACITY = REQUEST_LENGTH - HEADER_LENGTH - 8;
const REPLY_CAPACITY = 500;
/** Sequence numbers have seven bits. */
const MOST_PACKETS = 128;
/** A key ID and a digest of 16 bytes, or of 20. */
const [SHORT_MAC, LONG_MAC] = [20, 24];
/** A signed request must be stamped this close to the daemon's clock. */
export const LARGEST_SKEW: Seconds = 10;

export const Implementation = { ipv4Only: 2, current: 3 } as const;

export const Mode7Error = {
  none: 0,
  implementation: 1,
  request: 2,
  format: 3,
  noData: 4,
  authentication: 7,
} as const;

export interface RequestKind {
  readonly code: number;
  /** Needs the request key. */
  readonly signed?: boolean;
  readonly takes?: Layout<unknown>;
  readonly gives?: Layout<unknown>;
}

export const REQUESTS = {
  peerList: { code: 0, gives: items.PeerListEntry },
  peerSummary: { code: 1, gives: items.PeerSummary },
  peerInfo: { code: 2, takes: items.PeerListEntry, gives: items.PeerInfo },
  peerStats: { code: 3, takes: items.PeerListEntry, gives: items.PeerStats },
  systemInfo: { code: 4, gives: items.SystemInfo },
  systemStats: { code: 5, gives: items.SystemStats },
  ioStats: { code: 6, gives: items.IoStats },
  memoryStats: { code: 7, gives: items.MemoryStats },
  loopInfo: { code: 8, gives: items.LoopInfo },
  timerStats: { code: 9, gives: items.TimerStats },
  addPeer: { code: 10, signed: true, takes: items.PeerConfig },
  removePeer: { code: 11, signed: true, takes: items.PeerAddress },
  enable: { code: 12, signed: true, takes: items.Flags },
  disable: { code: 13, signed: true, takes: items.Flags },
  restrictions: { code: 16, gives: items.Restriction },
  addRestrictFlags: { code: 17, signed: true, takes: items.RestrictionChange },
  removeRestrictFlags: { code: 18, signed: true, takes: items.RestrictionChange },
  removeRestriction: { code: 19, signed: true, takes: items.RestrictionChange },
  oldMonitorList: { code: 20, gives: items.OldMonitorEntry },
  resetStats: { code: 21, signed: true, takes: items.Flags },
  resetPeer: { code: 22, signed: true, takes: items.PeerAddress },
  readKeys: { code: 23, signed: true },
  trustKey: { code: 26, signed: true, takes: items.TrustedKey },
  untrustKey: { code: 27, signed: true, takes: items.TrustedKey },
  authStats: { code: 28, gives: items.AuthStats },
  traps: { code: 29, gives: items.TrapInfo },
  addTrap: { code: 30, signed: true, takes: items.TrapChange },
  removeTrap: { code: 31, signed: true, takes: items.TrapChange },
  requestKey: { code: 32, signed: true, takes: items.KeyId },
  controlKey: { code: 33, signed: true, takes: items.KeyId },
  controlStats: { code: 34, gives: items.ControlStats },
  clockInfo: { code: 36, takes: items.ClockAddress, gives: items.ClockInfo },
  fudge: { code: 37, signed: true, takes: items.Fudge },
  kernelInfo: { code: 38, gives: items.KernelInfo },
  clockDebug: { code: 39, takes: items.ClockAddress, gives: items.ClockDebug },
  monitorList: { code: 42, gives: items.MonitorEntry },
  interfaceStats: { code: 44, signed: true, gives: items.InterfaceStats },
  reloadInterfaces: { code: 45, signed: true, gives: items.InterfaceStats },
} as const satisfies Record<string, RequestKind>;

export type RequestName = keyof typeof REQUESTS;

/** The item that a request carries, and the item of its reply. */
export type Takes<Name extends RequestName> = typeof REQUESTS[Name] extends
  { takes: Layout<infer Item> } ? Item : never;
export type Gives<Name extends RequestName> = typeof REQUESTS[Name] extends
  { gives: Layout<infer Item> } ? Item : never;

export function requestName(code: number): RequestName | undefined {
  return (Object.keys(REQUESTS) as RequestName[]).find((name) => REQUESTS[name].code === code);
}

/** What a reply repeats of its request. */
export interface RequestHeader {
  readonly version: number;
  readonly implementation: number;
  readonly code: number;
}

export interface Signature {
  readonly time: Timestamp;
  readonly keyId: number;
  /** The bytes that the digest covers. */
  readonly message: Uint8Array;
  readonly digest: Uint8Array;
}

export interface Mode7Packet extends RequestHeader {
  readonly response: boolean;
  readonly more: boolean;
  readonly sequence: number;
  readonly error: number;
  /** Undefined if the packet is too short for the items that it declares: a format error. */
  readonly items?: readonly Uint8Array[];
  /** Unverified. */
  readonly signature?: Signature;
}

/** A short digest ends a request of any length; a long one follows the items at once. */
function signatureAfter(packet: Uint8Array, itemsEnd: number): Signature | undefined {
  const room = packet.length - Math.ceil(itemsEnd / 4) * 4 - 8;
  if (room < SHORT_MAC) return undefined;
  const at = packet.length - (room > LONG_MAC ? SHORT_MAC : room);
  const view = viewOf(packet);
  return {
    time: view.getBigUint64(at - 8) as Timestamp,
    keyId: view.getUint32(at),
    message: packet.subarray(0, at),
    digest: packet.subarray(at + 4),
  };
}

/** Undefined if it is not mode 7, has no whole header, or sets the reserved bits. */
export function decodeMode7(packet: Uint8Array): Mode7Packet | undefined {
  if (packet.length < HEADER_LENGTH || (packet[0] & 7) !== Mode.private) return undefined;
  if (packet[6] >> 4) return undefined;
  const view = viewOf(packet);
  const size = view.getUint16(6);
  const count = size === 0 ? 0 : view.getUint16(4) & 0xfff;
  const start = (index: number) => HEADER_LENGTH + index * size;
  return {
    response: (packet[0] & 0x80) !== 0,
    more: (packet[0] & 0x40) !== 0,
    version: (packet[0] >> 3) & 7,
    sequence: packet[1] & 0x7f,
    implementation: packet[2],
    code: packet[3],
    error: packet[4] >> 4,
    items: start(count) > packet.length
      ? undefined
      : Array.from({ length: count }, (_, i) => packet.subarray(start(i), start(i + 1))),
    signature: packet[1] & 0x80 ? signatureAfter(packet, start(count)) : undefined,
  };
}

function frame(header: RequestHeader, list: readonly Uint8Array[], length?: number): Uint8Array {
  const size = list[0]?.length ?? 0;
  const packet = new Uint8Array(length ?? HEADER_LENGTH + list.length * size);
  packet.set([(header.version << 3) | Mode.private, 0, header.implementation, header.code]);
  viewOf(packet).setUint32(4, (list.length << 16) | size);
  list.forEach((item, index) => packet.set(item, HEADER_LENGTH + index * size));
  return packet;
}

/** The bytes of items, in the size that an implementation expects. */
export function encodeItems<Item>(
  layout: Layout<Item>,
  list: readonly Partial<Item>[],
  implementation: number,
): Uint8Array[] {
  const encoded = list.map(layout.encode);
  if (implementation !== Implementation.ipv4Only) return encoded;
  return encoded.filter((item) => !item[layout.ipv4Size])
    .map((item) => item.subarray(0, layout.ipv4Size));
}

export interface Signer {
  readonly id: number;
  mac(message: Uint8Array): Uint8Array;
}

/** The items must fit in `REQUEST_CAPACITY`. */
export function encodeRequest(
  header: RequestHeader,
  list: readonly Uint8Array[],
  signing?: { readonly key: Signer; readonly time: Timestamp },
): Uint8Array {
  if (!signing) return frame(header, list, REQUEST_LENGTH);
  const digestLength = signing.key.mac(new Uint8Array()).length;
  const at = 4 + digestLength > SHORT_MAC ? frame(header, list).length + 8 : REQUEST_LENGTH;
  const packet = frame(header, list, at + 4 + digestLength);
  packet[1] = 0x80;
  viewOf(packet).setBigUint64(at - 8, signing.time);
  viewOf(packet).setUint32(at, signing.key.id);
  packet.set(signing.key.mac(packet.subarray(0, at)), at + 4);
  return packet;
}

/** The packets of a reply. No items make an acknowledgement; items past 128 packets are dropped. */
export function encodeReply(header: RequestHeader, list: readonly Uint8Array[] = []): Uint8Array[] {
  const each = Math.floor(REPLY_CAPACITY / (list[0]?.length ?? 1));
  const count = Math.min(Math.ceil(list.length / each) || 1, MOST_PACKETS);
  return Array.from({ length: count }, (_, sequence) => {
    const packet = frame(header, list.slice(sequence * each, (sequence + 1) * each));
    packet[0] |= sequence < count - 1 ? 0xc0 : 0x80;
    packet[1] = sequence;
    return packet;
  });
}

export function encodeError(header: RequestHeader, error: number): Uint8Array {
  const [packet] = encodeReply(header);
  packet[4] = error << 4;
  return packet;
}
