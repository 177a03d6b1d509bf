/** The address that a packet leaves from: the route's, unless the `interface` rules leave that out. */

import {
  addressBytes,
  anyAddress,
  type Endpoint,
  familyOf,
  inNetwork,
  type IpAddress,
  isLoopback,
  isMulticast,
  lastAddress,
} from "../base/address.ts";
import { SystemError } from "../base/errors.ts";
import type { Settings } from "../config/settings/access.ts";
import type { Connection, Datagram, Host, NetworkInterface } from "../host/host.ts";
import { chosenAddresses, hasInterfaceRules } from "./interface_rules.ts";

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
function nearestChosen(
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

/** A network's last address is a broadcast address, whatever other one its interface is given. */
function broadcastsTo(link: NetworkInterface, target: IpAddress): boolean {
  if (link.broadcast === undefined) return false;
  return [link.broadcast, "255.255.255.255", lastAddress(link.address, link.mask)].includes(target);
}

export class Routes {
  #interfaces: readonly NetworkInterface[] = [];
  /** The addresses that packets may leave from; undefined if any may. */
  #chosen?: IpAddress[];

  constructor(private readonly host: Pick<Host, "connect">) {}

  update(settings: Settings, interfaces: readonly NetworkInterface[]): void {
    this.#interfaces = interfaces;
    this.#chosen = hasInterfaceRules(settings) ? chosenAddresses(settings, interfaces) : undefined;
  }

  /** Whether there is a route. */
  reaches(to: Endpoint): boolean {
    try {
      this.#routeFrom(to);
      return true;
    } catch (error) {
      if (error instanceof SystemError) return false;
      throw error;
    }
  }

  /** The address from which a packet to `to` would leave. Throws if there is no route. */
  sourceFor(to: Endpoint): IpAddress {
    const { address } = to;
    const chosen = new Set(this.#chosen);
    const links = this.#interfaces.filter((entry) => chosen.has(entry.address));
    const onLink = [...links, ...this.#interfaces].find((entry) => broadcastsTo(entry, address));
    if (onLink) return onLink.address;
    try {
      return this.#routeFrom(to);
    } catch (error) {
      // A group needs no route, once the packet's source address names the link.
      const link = [...links, ...this.#interfaces].find((entry) =>
        entry.multicast && familyOf(entry.address) === familyOf(address) &&
        !isLoopback(entry.address)
      );
      if (!link || !isMulticast(address)) throw error;
      return link.address;
    }
  }

  /** Opens a socket on a random port. */
  connect(to: Endpoint, receive: (datagram: Datagram) => void): Connection {
    const { host } = this;
    const routed = host.connect(to, receive);
    const { address } = routed.local;
    const from = this.#chosen ? nearestChosen(address, this.#chosen, this.#interfaces) : address;
    if (from === address) return routed;
    routed.close();
    return host.connect(to, receive, from);
  }

  #routeFrom(to: Endpoint): IpAddress {
    const probe = this.connect(to, () => {});
    probe.close();
    return probe.local.address;
  }
}
