/** This host's own addresses. */

import {
  familyOf,
  formatAddress,
  type IpAddress,
  lastAddress,
  prefixMask,
} from "../../base/address.ts";
import { SystemError } from "../../base/errors.ts";
import type { NetworkInterface } from "../host.ts";
import { linuxFiles } from "./files.ts";
import {
  addressOf,
  bindLibc,
  check,
  closeDescriptor,
  cString,
  memoryAt,
  pointerIn,
  stringAt,
  struct,
} from "./libc.ts";
import {
  ADDRESS_FAMILY,
  decodeSocketAddress,
  NONBLOCK_CLOEXEC,
  SOCK_DGRAM,
  socketAddressAt,
} from "./socket_address.ts";

const libc = bindLibc({
  getifaddrs: { parameters: ["buffer"], result: "i32" },
  freeifaddrs: { parameters: ["pointer"], result: "void" },
  if_nametoindex: { parameters: ["buffer"], result: "u32" },
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  ioctl: { parameters: ["i32", "usize", "buffer"], result: "i32" },
});

const FAILURE = "cannot list the network interfaces";
const [IFF_UP, IFF_BROADCAST, IFF_MULTICAST] = [0x1, 0x2, 0x1000];
const Request = { list: 0x8912n, flags: 0x8913n, broadcast: 0x8919n, mask: 0x891bn };
/** The size of `struct ifreq`, and of the name that it starts with. */
const [IFREQ, IFNAMSIZ] = [40, 16];
const MAX_ADDRESSES = 16384;

interface Entry extends Pick<NetworkInterface, "name" | "address" | "mask" | "broadcast"> {
  readonly flags: number;
}

/** Undefined where netlink sockets are refused. */
function listByNetlink(): Entry[] | undefined {
  const head = struct(8);
  if (libc.getifaddrs(head.bytes) < 0) return undefined;
  const entries: Entry[] = [];
  for (let at = pointerIn(head.view, 0); at; at = pointerIn(memoryAt(at, 56), 0)) {
    const entry = memoryAt(at, 56);
    const [address, mask, broadcast] = [24, 32, 40]
      .map((field) => socketAddressAt(pointerIn(entry, field))?.address);
    if (!address || !mask) continue;
    const [name, flags] = [stringAt(pointerIn(entry, 8)), entry.getUint32(16, true)];
    entries.push({ name, flags, address, mask, broadcast });
  }
  libc.freeifaddrs(pointerIn(head.view, 0));
  return entries;
}

/** None without IPv6, or without /proc. */
function ipv6InProc(): Omit<Entry, "flags">[] {
  try {
    const text = new TextDecoder().decode(
      linuxFiles.read("/proc/net/if_inet6", 64 * MAX_ADDRESSES),
    );
    const lines = text.matchAll(/^(\w{32}) (\w+) (\w+) \w+ \w+ +(\S+)$/gm);
    return [...lines].map(([, digits, index, length, name]) => ({
      name,
      address: formatAddress(Uint8Array.fromHex(digits)) +
        (/^fe[89ab]/.test(digits) ? `%${parseInt(index, 16)}` : ""),
      mask: prefixMask(6, parseInt(length, 16)),
    }));
  } catch (error) {
    if (!(error instanceof SystemError)) throw error;
    return [];
  }
}

/** The older way, which a sandbox that allows only IP sockets leaves open. */
export function listByIoctl(): Entry[] {
  const socket = check(libc.socket(ADDRESS_FAMILY[4], SOCK_DGRAM | NONBLOCK_CLOEXEC, 0), FAILURE);
  const ask = (request: bigint, about: Uint8Array) => {
    const { bytes, view } = struct(IFREQ);
    bytes.set(about);
    check(libc.ioctl(socket, request, bytes), FAILURE);
    return view;
  };
  try {
    const [list, records] = [struct(16), struct(MAX_ADDRESSES * IFREQ).bytes];
    list.view.setInt32(0, records.length, true);
    list.view.setBigUint64(8, addressOf(records), true);
    check(libc.ioctl(socket, Request.list, list.bytes), FAILURE);
    const ipv4 = Array.from({ length: list.view.getInt32(0, true) / IFREQ }, (_, index) => {
      const record = records.slice(index * IFREQ, (index + 1) * IFREQ);
      const views = [
        new DataView(record.buffer),
        ask(Request.mask, record),
        ask(Request.broadcast, record),
      ];
      const [address, mask, broadcast] = views.map((view) =>
        decodeSocketAddress(view, IFNAMSIZ).address
      );
      const name = new TextDecoder().decode(record.subarray(0, record.indexOf(0)));
      return { name, address, mask, broadcast };
    });
    return [...ipv4, ...ipv6InProc()].map((entry) => ({
      ...entry,
      flags: ask(Request.flags, cString(entry.name)).getUint16(IFNAMSIZ, true),
    }));
  } finally {
    closeDescriptor(socket);
  }
}

/** An address that was added without `brd` has none, but the kernel still broadcasts on its network. */
function broadcastOf({ flags, address, mask, broadcast }: Entry): IpAddress | undefined {
  if (!(flags & IFF_BROADCAST) || familyOf(address) !== 4) return undefined;
  if (broadcast && broadcast !== address && broadcast !== "0.0.0.0") return broadcast;
  return /\.25[45]$/.test(mask) ? undefined : lastAddress(address, mask);
}

/** One entry for each address of each interface that is up. */
export function networkInterfaces(
  list: () => Entry[] = () => listByNetlink() ?? listByIoctl(),
): NetworkInterface[] {
  const entries = list().filter(({ flags }) => flags & IFF_UP);
  const indexes = new Map(
    new Set(entries.map(({ name }) => name)).values()
      .map((name) => [name, libc.if_nametoindex(cString(name.split(":")[0]))]),
  );
  return entries.map((entry) => ({
    name: entry.name,
    index: indexes.get(entry.name) ?? 0,
    address: entry.address,
    mask: entry.mask,
    broadcast: broadcastOf(entry),
    multicast: (entry.flags & IFF_MULTICAST) !== 0,
  }));
}
