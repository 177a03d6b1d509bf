/** The serving sockets, as `ifstats` shows them. */

import { anyAddress, familyOf, isLoopback } from "../base/address.ts";
import type { Listeners } from "../daemon/listeners.ts";
import type { Host } from "../host/host.ts";
import type { Timekeeper } from "../sync/timekeeper.ts";
import type { SocketInfo } from "./daemon_state.ts";

export interface SocketsDependencies {
  readonly host: Pick<Host, "interfaces" | "monotonic">;
  readonly listeners: Pick<Listeners, "all" | "groupsOf">;
  readonly timekeeper: Pick<Timekeeper, "sources">;
}

/** As ntpd numbers them. */
const Flag = { up: 0x1, loopback: 0x4, broadcast: 0x8, multicast: 0x10, wildcard: 0x80 } as const;

export function describeSockets(
  { host, listeners, timekeeper }: SocketsDependencies,
): SocketInfo[] {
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
