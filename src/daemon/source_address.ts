/** The address that a packet leaves from, where the `interface` rules leave out the route's. */

import {
  addressBytes,
  anyAddress,
  familyOf,
  inNetwork,
  type IpAddress,
  isLoopback,
} from "../base/address.ts";
import type { NetworkInterface } from "../host/host.ts";

/** An address reaches only those of its own scope: this host, one link, or everywhere. */
function scopeOf(address: IpAddress): string {
  return `${familyOf(address)} ${isLoopback(address) ? "host" : address.split("%")[1] ?? "global"}`;
}

function distance(a: IpAddress, b: IpAddress): bigint {
  const [first, second] = [a, b].map((address) => BigInt(`0x${addressBytes(address).toHex()}`));
  return first > second ? first - second : second - first;
}

/**
 * `routed` if it is among the `chosen`. Otherwise, as in ntpd, the nearest one that is, and first
 * of all one on the same network. With none of its scope, it is `routed` all the same.
 */
export function nearestChosen(
  routed: IpAddress,
  chosen: readonly IpAddress[],
  interfaces: readonly NetworkInterface[],
): IpAddress {
  // A host that does not learn the route's address leaves the choice to the system.
  if (routed === anyAddress(familyOf(routed))) return routed;
  const candidates = chosen.filter((address) => scopeOf(address) === scopeOf(routed));
  // 127.0.0.1 is chosen whether or not it was asked for, so any other comes first.
  if (routed === "127.0.0.1") return candidates.at(-1) ?? routed;
  if (candidates.length === 0 || candidates.includes(routed)) return routed;
  const mask = interfaces.find(({ address }) => address === routed)?.mask;
  const near = candidates.filter((address) => mask && inNetwork(address, routed, mask));
  return (near.length > 0 ? near : candidates)
    .reduce((best, next) => distance(next, routed) < distance(best, routed) ? next : best);
}
