/** The kinds of socket, and their addresses: `struct sockaddr_in` and `struct sockaddr_in6`. */

import {
  type Endpoint,
  type Family,
  familyOf,
  formatAddress,
  wireBytes,
} from "../../base/address.ts";
import { Open } from "./files.ts";
import { bindLibc, cString, memoryAt, struct } from "./libc.ts";

const libc = bindLibc({ if_nametoindex: { parameters: ["buffer"], result: "u32" } });

export const ADDRESS_FAMILY: Record<Family, number> = { 4: 2, 6: 10 };
export const SOCKADDR_ROOM = 28;
export const SOCK_STREAM = 1;
export const AF_UNIX = 1;
/** `struct sockaddr_un`. */
export const LocalAddress = { sun_path: 2, size: 110 } as const;
export const MSG_NOSIGNAL = 0x4000;
export const SOCK_DGRAM = 2;
export const NONBLOCK_CLOEXEC: number = Open.nonBlocking | Open.closeOnExec;

export function encodeSocketAddress({ address, port }: Endpoint): Uint8Array<ArrayBuffer> {
  const family = familyOf(address);
  const { bytes, view } = struct(family === 4 ? 16 : SOCKADDR_ROOM);
  view.setUint16(0, ADDRESS_FAMILY[family], true);
  view.setUint16(2, port);
  bytes.set(wireBytes(address), family === 4 ? 4 : 8);
  const zone = address.split("%")[1];
  if (zone) view.setUint32(24, Number(zone) || libc.if_nametoindex(cString(zone)), true);
  return bytes;
}

export function decodeSocketAddress(view: DataView, at = 0): Endpoint {
  const ipv4 = view.getUint16(at, true) === ADDRESS_FAMILY[4];
  const start = view.byteOffset + at + (ipv4 ? 4 : 8);
  const address = formatAddress(new Uint8Array(view.buffer, start, ipv4 ? 4 : 16));
  const zone = ipv4 ? 0 : view.getUint32(at + 24, true);
  return { address: zone ? `${address}%${zone}` : address, port: view.getUint16(at + 2) };
}

/** The address that C points to; undefined for a null pointer or another family. */
export function socketAddressAt(pointer: Deno.PointerValue): Endpoint | undefined {
  const family = pointer && memoryAt(pointer, 2).getUint16(0, true);
  if (family === ADDRESS_FAMILY[4]) return decodeSocketAddress(memoryAt(pointer, 16));
  if (family === ADDRESS_FAMILY[6]) return decodeSocketAddress(memoryAt(pointer, SOCKADDR_ROOM));
  return undefined;
}
