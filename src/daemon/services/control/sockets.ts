/** The serving sockets, as `ifstats` shows them. */

import type { SocketInfo } from "../../../control/subject.ts";
import { anyAddress, familyOf, isLoopback } from "../../../core/address.ts";
import type { Daemon } from "../../daemon.ts";

/** As ntpd numbers them. */
const Flag = { up: 0x1, loopback: 0x4, broadcast: 0x8, multicast: 0x10, wildcard: 0x80 } as const;

export function describeSockets({ host, listeners, timekeeper }: Daemon): SocketInfo[] {
  const interfaces = host.interfaces();
  const sources = [...timekeeper.sources.values()];
  return listeners.all.map((listener) => {
    const { local } = listener;
    const family = familyOf(local.address);
    const wildcard = local.address === anyAddress(family);
    const link = interfaces.find(({ address }) => address === local.address);
    const users = sources.filter(({ localAddress }) =>
      localAddress &&
      (wildcard ? familyOf(localAddress) === family : localAddress === local.address)
    );
    return {
      local,
      name: wildcard ? `v${family}wildcard` : link?.name ?? "",
      index: link?.index ?? 0,
      mask: link?.mask,
      broadcast: link?.broadcast,
      flags: Flag.up | (wildcard ? Flag.wildcard : 0) |
        (isLoopback(local.address) ? Flag.loopback : 0) | (link?.broadcast ? Flag.broadcast : 0) |
        (link?.multicast ? Flag.multicast : 0),
      groups: listeners.groupsOf(listener),
      ...listener.counts,
      sources: users.length,
      age: host.monotonic() - listener.since,
    };
  });
}
