/** Reading and writing DER with `asn1js`. A reader throws a `Fault` at anything unexpected. */

import * as asn1 from "asn1js";
import type { UnixSeconds } from "../../base/time.ts";
import { fromBytes, MAX_BITS, toBytes } from "../../wasm/bignum.ts";
import { Fault } from "../fault.ts";

export type Node = asn1.AsnType;

const CONTEXT_CLASS = 3;
/** UTCTime has two digits for the year (RFC 5280 section 4.1.2.5). */
const END_OF_UTC_TIME: UnixSeconds = Date.UTC(2050, 0) / 1000;

function expected(what: string): never {
  throw new Fault("format", `malformed ASN.1: expected ${what}`);
}

export function parse(bytes: Uint8Array): Node {
  try {
    const { offset, result } = asn1.fromBER(bytes.slice());
    if (offset === bytes.length) return result;
  } catch {
    // The library throws at some faults and reports others.
  }
  return expected("one whole value");
}

export function encode(node: Node): Uint8Array {
  return new Uint8Array(node.toBER());
}

/** The bytes that a node was parsed from. */
export function sourceOf(node: Node): Uint8Array {
  return node.valueBeforeDecodeView.slice();
}

/** The members of a sequence, a set or a tag. */
export function membersOf(node: Node, least: number): Node[] {
  if (node instanceof asn1.Constructed && node.valueBlock.value.length >= least) {
    return node.valueBlock.value;
  }
  return expected(`a sequence of ${least} or more`);
}

export function isTagged(node: Node, tag: number): boolean {
  return node.idBlock.tagClass === CONTEXT_CLASS && node.idBlock.tagNumber === tag;
}

export function isSequence(node: Node): boolean {
  return node instanceof asn1.Sequence;
}

export function integerOf(node: Node): bigint {
  const bytes = node instanceof asn1.Integer ? node.valueBlock.valueHexView : expected("a number");
  const value = fromBytes(bytes);
  return bytes[0] < 0x80 && value >> BigInt(MAX_BITS) === 0n
    ? value
    : expected(`a number from 0 to 2^${MAX_BITS}`);
}

export function integersOf(node: Node, least: number): bigint[] {
  return membersOf(node, least).map(integerOf);
}

export function oidOf(node: Node): string {
  return node instanceof asn1.ObjectIdentifier ? node.getValue() : expected("an object identifier");
}

/** Of an octet string or a bit string. */
export function bytesOf(node: Node): Uint8Array {
  const whole = node instanceof asn1.OctetString ||
    (node instanceof asn1.BitString && node.valueBlock.unusedBits === 0);
  return whole ? node.valueBlock.valueHexView.slice() : expected("a string of bytes");
}

export function textOf(node: Node): string {
  return node instanceof asn1.BaseStringBlock ? node.getValue() : expected("text");
}

export function timeOf(node: Node): UnixSeconds {
  const time = node instanceof asn1.UTCTime ? node.toDate().getTime() / 1000 : NaN;
  return Number.isFinite(time) ? time : expected("a time");
}

export function sequence(...value: Node[]): Node {
  return new asn1.Sequence({ value });
}

export function set(...value: Node[]): Node {
  return new asn1.Set({ value });
}

export function tagged(tagNumber: number, node: Node): Node {
  return new asn1.Constructed({ idBlock: { tagClass: CONTEXT_CLASS, tagNumber }, value: [node] });
}

export function integer(value: bigint): Node {
  const bytes = toBytes(value);
  return new asn1.Integer({ valueHex: Uint8Array.from(bytes[0] < 0x80 ? bytes : [0, ...bytes]) });
}

export function integers(...values: bigint[]): Node {
  return sequence(...values.map(integer));
}

export function oid(value: string): Node {
  return new asn1.ObjectIdentifier({ value });
}

export function octets(bytes: Uint8Array): Node {
  return new asn1.OctetString({ valueHex: bytes.slice() });
}

export function bits(bytes: Uint8Array, unusedBits = 0): Node {
  return new asn1.BitString({ valueHex: bytes.slice(), unusedBits });
}

export function text(value: string): Node {
  return new asn1.Utf8String({ value });
}

export function time(seconds: UnixSeconds): Node {
  const valueDate = new Date(Math.floor(seconds) * 1000);
  return new (seconds < END_OF_UTC_TIME ? asn1.UTCTime : asn1.GeneralizedTime)({ valueDate });
}

export function boolean(value: boolean): Node {
  return new asn1.Boolean({ value });
}

export function nothing(): Node {
  return new asn1.Null();
}
