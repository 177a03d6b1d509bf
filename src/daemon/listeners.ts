/** The serving sockets, kept in step with the configuration and the host's addresses. */

import {
  anyAddress,
  type Endpoint,
  familyOf,
  formatEndpoint,
  inNetwork,
  type IpAddress,
  isLoopback,
  isMulticast,
} from "../base/address.ts";
import type { Emitter } from "../base/emitter.ts";
import { Fatal, hasCode, SystemError } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { messageOf } from "../base/text.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Config } from "../config/config.ts";
import type {
  Connection,
  Datagram,
  Host,
  Listener,
  NetworkInterface,
  SendOptions,
} from "../host/host.ts";
import { lookUp } from "../host/lookup.ts";
import type { Responder } from "../wasm/responder.ts";
import type { DaemonEvents } from "./events.ts";
import { absentTargets, addressesToBind, isOptionalBind } from "./interface_rules.ts";

export interface ListenersDependencies {
  readonly host: Pick<Host, "interfaces" | "listen" | "connect" | "resolve" | "after">;
  readonly config: Config;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  readonly responder: Responder;
  /** Takes a packet that the responder has handed up. */
  receive(datagram: Datagram): void;
}

function isWildcard(address: IpAddress): boolean {
  return address === anyAddress(familyOf(address));
}

function explain(error: unknown, port: number): string {
  const cure = hasCode(error, "EADDRINUSE")
    ? ": stop the time service that is running, or choose another port with `port N`"
    : hasCode(error, "EACCES") && port < 1024
    ? ": run as root or with CAP_NET_BIND_SERVICE, or choose a port above 1023 with `port N`"
    : hasCode(error, "EAFNOSUPPORT")
    ? ": leave out -4 or -6"
    : "";
  return messageOf(error) + cure;
}

export class Listeners {
  readonly #open = new Map<IpAddress, Listener>();
  /** Addresses whose failure has been logged, and groups that have been joined on an interface. */
  readonly #refused = new Set<IpAddress>();
  readonly #joined = new Map<string, Listener>();
  /** Multicast groups, by the name that they are configured under. */
  readonly #groups = new Map<string, IpAddress[]>();
  #interfaces: NetworkInterface[] = [];
  #scanTimer?: Timer;

  constructor(private readonly deps: ListenersDependencies) {}

  get all(): Listener[] {
    return [...this.#open.values()];
  }

  /** Whether an address that appears later would get a socket of its own. */
  get bindsLater(): boolean {
    return this.#scanTimer !== undefined && !this.#open.keys().some(isWildcard);
  }

  start(): void {
    const { config, log } = this.deps;
    this.#scan(true);
    for (const target of absentTargets(config, this.#interfaces)) {
      log.warning(`cannot listen on ${target} yet: this host has no such interface or address up`);
    }
    this.configure();
  }

  configure(): void {
    const { config, host, log, events } = this.deps;
    for (const name of [...config.multicastGroups, ...config.manycastGroups]) {
      if (this.#groups.has(name)) continue;
      this.#groups.set(name, []);
      const lookup = lookUp(host, name, config.family, {
        found: (addresses) => {
          this.#groups.set(name, addresses);
          this.#scan();
        },
        failed: (error, first) => first && log.warning(`cannot join ${name} yet: ${error}`),
      });
      events.on("stop", () => lookup.cancel());
    }
    this.#scan();
    for (const listener of this.#open.values()) listener.setDscp(config.dscp);
  }

  stop(): void {
    this.#scanTimer?.cancel();
    for (const listener of this.#open.values()) listener.close();
    this.#open.clear();
  }

  /** How many multicast memberships a socket holds. */
  groupsOf(listener: Listener): number {
    return [...this.#joined.values()].filter((holder) => holder === listener).length;
  }

  /** Whether one of these configured groups has this address. */
  inGroups(names: string[], address: IpAddress): boolean {
    return names.some((name) => this.#groups.get(name)?.includes(address));
  }

  /** Whether a packet from there is one of our own, heard back. */
  isOwn({ address, port }: Endpoint): boolean {
    return port === this.deps.config.port &&
      (this.#open.has(address) ||
        (this.#open.has(anyAddress(familyOf(address))) &&
          this.#interfaces.some((entry) => entry.address === address)));
  }

  /** Whether a packet to there, which leaves from the address `from`, comes to this daemon. */
  hearsItself(to: Endpoint, from?: IpAddress): boolean {
    const local = isLoopback(to.address) || to.address === from || isWildcard(to.address);
    return this.isOwn(to) ||
      (local && to.port === this.deps.config.port &&
        this.#open.has(anyAddress(familyOf(to.address))));
  }

  /** Opens a socket on a random port, at an address that the `interface` rules allow if one will do. */
  connect(to: Endpoint, receive: (datagram: Datagram) => void): Connection {
    const { host } = this.deps;
    const routed = host.connect(to, receive);
    const from = this.#boundLike(routed.local.address, to.address);
    if (from === undefined || from === routed.local.address) return routed;
    routed.close();
    return host.connect(to, receive, from);
  }

  /** Whether there is a route. */
  reaches(to: Endpoint): boolean {
    try {
      this.connect(to, () => {}).close();
      return true;
    } catch (error) {
      if (error instanceof SystemError) return false;
      throw error;
    }
  }

  /** The address from which a packet to `to` would leave. Throws if there is no route. */
  sourceFor(to: Endpoint): IpAddress {
    const { address } = to;
    const onLink = this.#interfaces.find((entry) =>
      entry.broadcast === address ||
      (address === "255.255.255.255" && entry.broadcast !== undefined)
    );
    if (onLink) return onLink.address;
    try {
      const probe = this.connect(to, () => {});
      probe.close();
      return probe.local.address;
    } catch (error) {
      // A group needs no route, once the packet's source address names the link.
      const link = this.#interfaces.find((entry) =>
        entry.multicast && familyOf(entry.address) === familyOf(address) &&
        !isLoopback(entry.address)
      );
      if (!link || !isMulticast(address)) throw error;
      return link.address;
    }
  }

  /** Sends from the serving port. Throws a `SystemError` if it cannot. */
  send(bytes: Uint8Array, to: Endpoint, options: SendOptions & { from: IpAddress }): void {
    const listener = this.#open.get(options.from) ??
      this.#open.get(anyAddress(familyOf(to.address)));
    try {
      if (!listener) {
        throw new SystemError("EADDRNOTAVAIL", "an interface rule leaves it out", options.from);
      }
      listener.send(bytes, to, options);
      listener.counts.sent++;
      this.deps.responder.count("sent");
    } catch (error) {
      if (listener) listener.counts.failed++;
      this.deps.responder.count("sendFailed");
      throw error;
    }
  }

  /** Where the rules leave out the address that the route would use, one on the target's network. */
  #boundLike(routed: IpAddress, target: IpAddress): IpAddress | undefined {
    if (this.#open.has(anyAddress(familyOf(target)))) return undefined;
    const mask = this.#interfaces.find(({ address }) => address === routed)?.mask;
    const near = [...this.#open.keys()].filter((bound) => mask && inNetwork(bound, routed, mask));
    // 127.0.0.1 is open whether or not it was asked for, so any other comes first.
    return near.find((bound) => bound === routed && bound !== "127.0.0.1") ?? near.at(-1);
  }

  #scan(starting = false): void {
    const { config, host, log } = this.deps;
    try {
      this.#interfaces = host.interfaces();
    } catch (error) {
      // The last list stands until the next scan, and the wildcards need none.
      if (!(error instanceof SystemError)) throw error;
      if (starting) log.warning(error.message);
    }
    const addresses = config.port === 0 ? [] : addressesToBind(config, this.#interfaces);
    const groups = [...this.#groups.values()].flat();
    const wildcard = addresses.some(isWildcard);
    if (!wildcard && addresses.length > 0) {
      // A socket that is bound to one address hears no broadcasts.
      const links = this.#interfaces.filter(({ address }) => addresses.includes(address));
      if (config.enabled.bclient) {
        addresses.push(...links.flatMap(({ broadcast }) => broadcast ?? []));
      }
      addresses.push(...groups);
    }
    for (const [address, listener] of this.#open) {
      if (addresses.includes(address)) continue;
      listener.close();
      this.#open.delete(address);
      log.info(`no longer listening on ${formatEndpoint(listener.local)}`);
    }
    for (const address of addresses) if (!this.#open.has(address)) this.#bind(address, starting);
    for (const group of groups) this.#join(group);

    this.#scanTimer?.cancel();
    const casts = groups.length > 0 || config.enabled.bclient ||
      config.sources.some(({ kind }) => kind === "broadcast" || kind === "manycast");
    if (config.interfaceScanInterval > 0 && config.port !== 0 && (!wildcard || casts)) {
      this.#scanTimer = host.after(config.interfaceScanInterval, () => this.#scan());
    }
  }

  #bind(address: IpAddress, starting: boolean): void {
    const { config, host, log, responder } = this.deps;
    const local = { address, port: config.port };
    try {
      const listener = host.listen(local, responder, (datagram) => this.deps.receive(datagram));
      listener.setDscp(config.dscp);
      this.#open.set(address, listener);
      this.#refused.delete(address);
      log.info(`listening on ${formatEndpoint(local)}`);
    } catch (error) {
      const spare = isOptionalBind(config, address) ||
        (!config.family && hasCode(error, "EAFNOSUPPORT"));
      if (starting && !spare && hasCode(error, "EADDRINUSE", "EACCES", "EAFNOSUPPORT")) {
        throw new Fatal(explain(error, local.port));
      }
      if (this.#refused.has(address)) return;
      this.#refused.add(address);
      if (spare) log.info(`${messageOf(error)}; going on without it`);
      else log.warning(explain(error, local.port));
    }
  }

  #join(group: IpAddress): void {
    const listener = this.#open.get(group) ?? this.#open.get(anyAddress(familyOf(group)));
    if (!listener || !isMulticast(group)) return;
    for (const { name, index, address, multicast } of this.#interfaces) {
      const membership = `${group} ${index}`;
      if (
        !multicast || familyOf(address) !== familyOf(group) ||
        this.#joined.get(membership) === listener
      ) {
        continue;
      }
      this.#joined.set(membership, listener);
      try {
        listener.join(group, index);
        this.deps.log.info(`joined ${group} on ${name}`);
      } catch (error) {
        this.deps.log.warning(`${messageOf(error)} (on ${name})`);
      }
    }
  }
}
