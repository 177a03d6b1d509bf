/** The ancillary data of datagrams: timestamps, local addresses and time to live. */

import { type Family, formatAddress, type IpAddress, wireBytes } from "../../base/address.ts";
import type { Timestamp } from "../../base/time.ts";
import { timespecAt } from "./clock.ts";

/** Socket options and control messages, as level and name. */
export const Option = {
  reuseAddress: [1, 2],
  broadcast: [1, 6],
  receiveBuffer: [1, 8],
  reusePort: [1, 15],
  timestampNs: [1, 35],
  timestamping: [1, 37],
  steerReusePort: [1, 51],
  ipTos: [0, 1],
  ipTtl: [0, 2],
  ipPacketInfo: [0, 8],
  ipMtuDiscover: [0, 10],
  ipFreeBind: [0, 15],
  ipJoinGroup: [0, 42],
  ipv6Only: [41, 26],
  ipv6JoinGroup: [41, 42],
  ipv6ReceivePacketInfo: [41, 49],
  ipv6PacketInfo: [41, 50],
  ipv6HopLimit: [41, 52],
  ipv6TrafficClass: [41, 67],
} as const;

export type SocketOption = readonly [level: number, name: number];

const HEADER = 16;
const SOF_TIMESTAMPING_TX_SOFTWARE = 0x2;

export interface Received {
  /** The kernel's time of arrival or, from the error queue, of departure. */
  time?: Timestamp;
  /** The destination in the IP header, and our address on that link. */
  to?: IpAddress;
  local?: IpAddress;
}

export function decodeControl(view: DataView, start: number, length: number): Received {
  const received: Received = {};
  const address = (at: number, size: number) =>
    formatAddress(new Uint8Array(view.buffer, view.byteOffset + at, size));
  for (let at = start; at + HEADER < start + length; at += (view.getUint32(at, true) + 7) & ~7) {
    const is = ([level, name]: SocketOption) =>
      view.getInt32(at + 8, true) === level && view.getInt32(at + 12, true) === name;
    const data = at + HEADER;
    if (is(Option.timestampNs)) received.time = timespecAt(view, data);
    else if (is(Option.ipPacketInfo)) {
      [received.local, received.to] = [address(data + 4, 4), address(data + 8, 4)];
    } else if (is(Option.ipv6PacketInfo)) {
      received.to = address(data, 16);
      received.local = view.getUint8(data) === 0xff ? "::" : received.to;
    }
  }
  return received;
}

export interface Sending {
  readonly from?: IpAddress;
  readonly ttl?: number;
  /** Asks for the time of departure, which comes back on the error queue. */
  readonly stamp?: boolean;
}

/** Writes the control messages of a send into `into`, and returns their length. */
export function encodeControl(into: Uint8Array, family: Family, sending: Sending): number {
  const view = new DataView(into.buffer, into.byteOffset);
  let end = 0;
  const append = ([level, name]: SocketOption, size: number) => {
    const data = end + HEADER;
    view.setUint32(end, HEADER + size, true);
    view.setInt32(end + 8, level, true);
    view.setInt32(end + 12, name, true);
    end = (data + size + 7) & ~7;
    return data;
  };
  into.fill(0);
  if (sending.from) {
    const at = family === 4
      ? append(Option.ipPacketInfo, 12) + 4
      : append(Option.ipv6PacketInfo, 20);
    into.set(wireBytes(sending.from), at);
  }
  if (sending.ttl) {
    view.setInt32(append(family === 4 ? Option.ipTtl : Option.ipv6HopLimit, 4), sending.ttl, true);
  }
  if (sending.stamp) {
    view.setInt32(append(Option.timestamping, 4), SOF_TIMESTAMPING_TX_SOFTWARE, true);
  }
  return end;
}
