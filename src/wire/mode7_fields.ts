/** The kinds of field that mode 7 items are made of, and the layouts that place them. */

import { familyOf, formatAddress, type IpAddress, wireBytes } from "../base/address.ts";
import type { Timestamp } from "../base/time.ts";
import { viewOf } from "./packet.ts";

/** `ipv6` says whether the item's addresses are of that family. */
interface Field<Value> {
  read(item: Uint8Array, ipv6: boolean): Value;
  write(item: Uint8Array, value: Value, ipv6: boolean): void;
  readonly isAddress?: boolean;
}

/** Makes the field that starts at an offset. */
type Kind<Value> = (at: number) => Field<Value>;

type Width = "Uint8" | "Int8" | "Uint16" | "Uint32" | "Int32";

function integer(width: Width, littleEndian = false): Kind<number> {
  return (at) => ({
    read: (item) => viewOf(item)[`get${width}`](at, littleEndian),
    write: (item, value) => viewOf(item)[`set${width}`](at, Math.round(value), littleEndian),
  });
}

export const u8: Kind<number> = integer("Uint8");
export const i8: Kind<number> = integer("Int8");
export const u16: Kind<number> = integer("Uint16");
export const u32: Kind<number> = integer("Uint32");
export const i32: Kind<number> = integer("Int32");

/** The reference sends a few fields in its own byte order, which today is little-endian. */
export const hostU16: Kind<number> = integer("Uint16", true);
export const hostU32: Kind<number> = integer("Uint32", true);

function clamp(value: number, low: number, high: number): number {
  return Math.min(Math.max(value, low), high) || 0;
}

function shortFixed(kind: Kind<number>, low: number, high: number): Kind<number> {
  return (at) => ({
    read: (item) => kind(at).read(item, false) / 2 ** 16,
    write: (item, value) => kind(at).write(item, clamp(value * 2 ** 16, low, high), false),
  });
}

/** 16.16 fixed point. A value that does not fit is sent as the nearest that does. */
export const fixed: Kind<number> = shortFixed(i32, -(2 ** 31), 2 ** 31 - 1);
export const unsignedFixed: Kind<number> = shortFixed(u32, 0, 2 ** 32 - 1);

/** Signed 32.32 fixed point. */
export const longFixed: Kind<number> = (at) => ({
  read: (item) => Number(viewOf(item).getBigInt64(at)) / 2 ** 32,
  write: (item, value) =>
    viewOf(item).setBigInt64(
      at,
      BigInt(Math.round(clamp(value, -(2 ** 31), 2 ** 31 - 1) * 2 ** 32)),
    ),
});

export const timestamp: Kind<Timestamp> = (at) => ({
  read: (item) => viewOf(item).getBigUint64(at) as Timestamp,
  write: (item, value) => viewOf(item).setBigUint64(at, value),
});

/** An address has a place for each family. One of the other family than its item's stays zero. */
export function address(at4: number, at6: number = at4): Field<IpAddress> {
  return {
    isAddress: true,
    read: (item, ipv6) =>
      formatAddress(ipv6 ? item.subarray(at6, at6 + 16) : item.subarray(at4, at4 + 4)),
    write(item, value, ipv6): void {
      if ((familyOf(value) === 6) === ipv6) item.set(wireBytes(value), ipv6 ? at6 : at4);
    },
  };
}

/** A C string in `size` bytes. */
export function text(at: number, size: number): Field<string> {
  return {
    read: (item) => new TextDecoder().decode(item.subarray(at, at + size)).split("\0")[0],
    write: (item, value) => new TextEncoder().encodeInto(value, item.subarray(at, at + size - 1)),
  };
}

/** `count` fields of one kind, each of `size` bytes. */
export function list<Value>(
  kind: Kind<Value>,
  at: number,
  count: number,
  size: number,
): Field<readonly Value[]> {
  const element = (index: number) => kind(at + index * size);
  return {
    read: (item) => Array.from({ length: count }, (_, index) => element(index).read(item, false)),
    write: (item, values) =>
      values.slice(0, count).forEach((value, index) => element(index).write(item, value, false)),
  };
}

export interface Layout<Item> {
  readonly size: number;
  /** The size that programs from before IPv6 (implementation 2) use. */
  readonly ipv4Size: number;
  /** Fields that are left out are zero. The first address given decides the family. */
  encode(item: Partial<Item>): Uint8Array;
  /** An item that is short, as older programs send, reads as if zeros followed. */
  decode(bytes: Uint8Array): Item;
}

/** `ipv6Flag` is the offset of the word that marks an IPv6 item, where the old item ended. */
export function layout<Item>(
  { size, ipv6Flag }: { size: number; ipv6Flag?: number },
  fields: { [Name in keyof Item]: Field<Item[Name]> },
): Layout<Item> {
  const names = Object.keys(fields) as (keyof Item)[];
  const flag = ipv6Flag === undefined ? undefined : hostU32(ipv6Flag);
  return {
    size,
    ipv4Size: ipv6Flag ?? size,
    encode(item): Uint8Array {
      const bytes = new Uint8Array(size);
      const given = names.filter((name) => item[name] !== undefined);
      const first = given.find((name) => fields[name].isAddress);
      const ipv6 = flag !== undefined && first !== undefined && familyOf(`${item[first]}`) === 6;
      flag?.write(bytes, Number(ipv6), ipv6);
      for (const name of given) fields[name].write(bytes, item[name] as Item[keyof Item], ipv6);
      return bytes;
    },
    decode(received): Item {
      const bytes = new Uint8Array(size);
      bytes.set(received.subarray(0, size));
      const ipv6 = Boolean(flag?.read(bytes, false));
      const entries = names.map((name) => [name, fields[name].read(bytes, ipv6)]);
      return Object.fromEntries(entries) as Item;
    },
  };
}
