/** Control messages (mode 6, RFC 9327): the header, the MAC, and responses in fragments. */

import { Mode, viewOf } from "./packet.ts";

export const CONTROL_HEADER_LENGTH = 12;
/** The most data in one packet. */
export const MAX_FRAGMENT = 468;
/** The most data in one response: offsets have 16 bits. */
export const MAX_RESPONSE = 0xffff;
/** Where traps go, unless another port is named. */
export const TRAP_PORT = 18447;

export const Opcode = {
  readStatus: 1,
  readVariables: 2,
  writeVariables: 3,
  readClock: 4,
  writeClock: 5,
  setTrap: 6,
  trap: 7,
  configure: 8,
  saveConfig: 9,
  readMru: 10,
  readList: 11,
  requestNonce: 12,
  unsetTrap: 31,
} as const;

/** The high byte of the status of a response that has `error` set. */
export const ErrorCode = {
  unspecified: 0,
  permission: 1,
  badFormat: 2,
  badOpcode: 3,
  unknownAssociation: 4,
  unknownVariable: 5,
  badValue: 6,
  restricted: 7,
} as const;

export interface ControlMessage {
  readonly leap: number;
  readonly version: number;
  readonly response: boolean;
  readonly error: boolean;
  /** Another fragment follows. */
  readonly more: boolean;
  readonly opcode: number;
  readonly sequence: number;
  readonly status: number;
  readonly associationId: number;
  /** Where `data` belongs in the whole response. */
  readonly offset: number;
  readonly data: Uint8Array;
}

export interface ControlMac {
  readonly keyId: number;
  readonly digest: Uint8Array;
  /** The bytes that the digest covers. */
  readonly covered: Uint8Array;
}

export interface ReceivedControl extends ControlMessage {
  readonly mac?: ControlMac;
  /** The header counts more data than the packet has. */
  readonly truncated: boolean;
}

/** Fields that are left out are zero. */
export type OutgoingControl = Partial<ControlMessage> & Pick<ControlMessage, "version" | "opcode">;

export interface Signer {
  readonly id: number;
  mac(message: Uint8Array): Uint8Array;
}

const roundUp = (length: number, unit: number): number => Math.ceil(length / unit) * unit;

/** A MAC starts on a multiple of 8 bytes, except in an error, where ntpd leaves the padding out. */
function macOffset(count: number, error: boolean): number {
  return roundUp(CONTROL_HEADER_LENGTH + count, error && count === 0 ? 4 : 8);
}

/** Undefined if the packet is not of mode 6, or too short to have a header. */
export function decodeControl(packet: Uint8Array): ReceivedControl | undefined {
  if (packet.length < CONTROL_HEADER_LENGTH || (packet[0] & 7) !== Mode.control) return undefined;
  const view = viewOf(packet);
  const count = view.getUint16(10);
  const error = (packet[1] & 0x40) !== 0;
  const at = macOffset(count, error);
  return {
    leap: packet[0] >> 6,
    version: (packet[0] >> 3) & 7,
    response: (packet[1] & 0x80) !== 0,
    error,
    more: (packet[1] & 0x20) !== 0,
    opcode: packet[1] & 0x1f,
    sequence: view.getUint16(2),
    status: view.getUint16(4),
    associationId: view.getUint16(6),
    offset: view.getUint16(8),
    data: packet.subarray(CONTROL_HEADER_LENGTH, CONTROL_HEADER_LENGTH + count),
    truncated: CONTROL_HEADER_LENGTH + count > packet.length,
    // Some monitors pad every request with zeros, which is no MAC.
    mac: packet.length >= at + 4 && view.getUint32(at) !== 0
      ? {
        keyId: view.getUint32(at),
        digest: packet.subarray(at + 4),
        covered: packet.subarray(0, at),
      }
      : undefined,
  };
}

/** One packet, padded, and with a MAC if there is a `key`. */
export function encodeControl(message: OutgoingControl, key?: Signer): Uint8Array {
  const { data = new Uint8Array(), response, error = false, more } = message;
  if (data.length > MAX_FRAGMENT) {
    throw new RangeError(`a control message holds ${MAX_FRAGMENT} bytes, not ${data.length}`);
  }
  const packet = new Uint8Array(
    key ? macOffset(data.length, error) : roundUp(CONTROL_HEADER_LENGTH + data.length, 4),
  );
  const view = viewOf(packet);
  packet[0] = ((message.leap ?? 0) << 6) | (message.version << 3) | Mode.control;
  packet[1] = (response ? 0x80 : 0) | (error ? 0x40 : 0) | (more ? 0x20 : 0) | message.opcode;
  view.setUint16(2, message.sequence ?? 0);
  view.setUint16(4, message.status ?? 0);
  view.setUint16(6, message.associationId ?? 0);
  view.setUint16(8, message.offset ?? 0);
  view.setUint16(10, data.length);
  packet.set(data, CONTROL_HEADER_LENGTH);
  if (!key) return packet;

  const digest = key.mac(packet);
  const signed = new Uint8Array(packet.length + 4 + digest.length);
  signed.set(packet);
  viewOf(signed).setUint32(packet.length, key.id);
  signed.set(digest, packet.length + 4);
  return signed;
}

/** The packets of a response whose data may be up to `MAX_RESPONSE` long. */
export function encodeResponse(message: OutgoingControl, key?: Signer): Uint8Array[] {
  const whole = message.data ?? new Uint8Array();
  if (whole.length > MAX_RESPONSE) {
    throw new RangeError(`a control response holds ${MAX_RESPONSE} bytes, not ${whole.length}`);
  }
  const count = Math.max(Math.ceil(whole.length / MAX_FRAGMENT), 1);
  return Array.from({ length: count }, (_, index) => {
    const offset = index * MAX_FRAGMENT;
    const data = whole.subarray(offset, offset + MAX_FRAGMENT);
    const more = index < count - 1;
    return encodeControl({ ...message, response: true, more, offset, data }, key);
  });
}

/** Joins the fragments of one response, which may come in any order and more than once. */
export class Reassembly {
  /** They never overlap, so they hold little more than `MAX_RESPONSE`. */
  readonly #parts: { start: number; end: number; data: Uint8Array }[] = [];
  #length?: number;

  /** Returns the whole data once it is complete. A fragment that contradicts another is ignored. */
  add({ offset, more, data }: ControlMessage): Uint8Array | undefined {
    const [start, end] = [offset, offset + data.length];
    const fits = end <= (this.#length ?? Infinity) &&
      this.#parts.every((part) => part.end <= start || (more && part.start >= end));
    if (fits && !more) this.#length ??= end;
    if (fits && end > start) this.#parts.push({ start, end, data: data.slice() });
    if (this.#parts.reduce((sum, part) => sum + part.data.length, 0) !== this.#length) return;
    const whole = new Uint8Array(this.#length);
    for (const part of this.#parts) whole.set(part.data, part.start);
    return whole;
  }
}
