/** Autokey's extension fields (RFC 5906 section 10), laid out as ntpd does. */

import { concatenate } from "../base/bytes.ts";
import { ERA, NTP_TO_UNIX, type UnixSeconds } from "../base/time.ts";
import { type ExtensionField, viewOf } from "../wire/packet.ts";
import { Fault } from "./fault.ts";

/** A message's code is its index. */
const OPERATIONS = [
  "noop",
  "assoc",
  "cert",
  "cookie",
  "auto",
  "leap",
  "sign",
  "iff",
  "gq",
  "mv",
] as const;
export type Operation = typeof OPERATIONS[number];

const VERSION = 2;
const RESPONSE = 0x8000;
const ERROR = 0x4000;

/** The low half of the status word: what a host offers, and how far a dance with it has come. */
export const Status = {
  enabled: 0x1,
  leapValues: 0x2,
  private: 0x10,
  /** The private certificate, and the flags of the identity schemes. */
  schemes: 0xf0,
  cert: 0x100,
  verified: 0x200,
  proventic: 0x400,
  cookie: 0x800,
  auto: 0x1000,
  sign: 0x2000,
  leap: 0x4000,
} as const;

/** A value, and what vouches for it. Its stamps are NTP seconds. */
export interface Statement {
  /** Zero, with no signature, from a host that is not synchronised. */
  readonly timestamp: number;
  /** In ASSOC, the status word. */
  readonly filestamp: number;
  readonly value: Uint8Array;
  readonly signature: Uint8Array;
}

export interface Message {
  readonly operation: Operation;
  readonly kind: "request" | "response" | "error";
  readonly associationId: number;
  /** A response without one means "not yet". */
  readonly statement?: Statement;
}

export const NO_BYTES: Uint8Array = new Uint8Array();

export function stampOf(time: UnixSeconds): number {
  return Math.floor(time + NTP_TO_UNIX) % ERA;
}

/** The time of a stamp, in the era that puts it nearest to `near`. */
export function timeOfStamp(stamp: number, near: UnixSeconds): UnixSeconds {
  return Math.floor(near) + (stamp - stampOf(near) | 0);
}

/** Stamps wrap round in 2036. */
export function precedes(stamp: number, other: number): boolean {
  return (stamp - other | 0) < 0;
}

export function encodeWords(...words: number[]): Uint8Array {
  const bytes = new Uint8Array(4 * words.length);
  words.forEach((word, index) => viewOf(bytes).setUint32(4 * index, word));
  return bytes;
}

export function decodeWords(bytes: Uint8Array, count: number): number[] {
  if (bytes.length !== 4 * count) throw new Fault("format", "a value has the wrong length");
  return Array.from({ length: count }, (_, index) => viewOf(bytes).getUint32(4 * index));
}

/** What the signature covers. */
export function signedPart(
  { timestamp, filestamp, value }: Omit<Statement, "signature">,
): Uint8Array {
  return concatenate(encodeWords(timestamp, filestamp, value.length), value);
}

/** The first two bytes of its field. */
export function typeOf({ kind, operation }: Message): number {
  const flags = { request: 0, response: RESPONSE, error: RESPONSE | ERROR }[kind];
  return flags | VERSION << 8 | OPERATIONS.indexOf(operation);
}

function padding({ length }: Uint8Array): Uint8Array {
  return new Uint8Array(-length & 3);
}

export function encodeMessage(message: Message): Uint8Array {
  const { statement } = message;
  const body = !statement ? NO_BYTES : concatenate(
    signedPart(statement),
    padding(statement.value),
    encodeWords(statement.signature.length),
    statement.signature,
    padding(statement.signature),
  );
  return concatenate(
    encodeWords(typeOf(message) << 16 | 8 + body.length, message.associationId),
    body,
  );
}

/** The bytes that follow a length at `at`. */
function counted(body: Uint8Array, at: number): Uint8Array {
  const length = at + 4 <= body.length ? viewOf(body).getUint32(at) : Infinity;
  if (length > body.length - at - 4) throw new Fault("format", "a length overruns its field");
  return body.slice(at + 4, at + 4 + length);
}

export function decodeMessage({ type, body }: ExtensionField): Message {
  const operation = OPERATIONS.at(type & 0xff);
  if ((type >> 8 & 0x3f) !== VERSION || !operation || body.length < 4) {
    throw new Fault("format", `field type 0x${type.toString(16)} is not of Autokey version 2`);
  }
  const view = viewOf(body);
  const kind = type & ERROR ? "error" : type & RESPONSE ? "response" : "request";
  const message: Message = { operation, kind, associationId: view.getUint32(0) };
  if (body.length === 4) return message;
  const value = counted(body, 12);
  const signature = counted(body, 16 + value.length + padding(value).length);
  const [timestamp, filestamp] = [view.getUint32(4), view.getUint32(8)];
  return { ...message, statement: { timestamp, filestamp, value, signature } };
}

const MAX_NAME = 512;

/** The host name in an ASSOC message, or in a CERT request. */
export function nameIn({ statement }: Message): string {
  const length = statement?.value.length ?? 0;
  if (length === 0 || length > MAX_NAME) throw new Fault("format", "a host name has a bad length");
  return new TextDecoder().decode(statement?.value);
}

/** Of `host@group`. */
export function groupOf(name: string): string | undefined {
  return /@(.*)/s.exec(name)?.[1];
}
