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
import {
  addressesToBind,
  hasInterfaceRules,
  isOptionalBind,
  unmatchedRules,
} from "./interface_rules.ts";
import { Routes } from "./routes.ts";
import { ServedRequests } from "./served_requests.ts";

export interface ListenersDependencies {
  readonly host: Pick<Host, "interfaces" | "listen" | "connect" | "resolve" | "after">;
  readonly config: Config;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  readonly responder: Responder;
  /** Takes a packet that the responder has handed up. */
  receive(datagram: Datagram): void;
}

/** A serving socket that is needed could not be opened at the start. */
export class BindFailure extends Fatal {}

const FIRST_UNPRIVILEGED_PORT = 1024;

function explain(error: unknown, port: number): string {
  const cure = hasCode(error, "EADDRINUSE")
    ? ": stop the time service that is running, or choose another port with `port N`"
    : hasCode(error, "EACCES") && port < FIRST_UNPRIVILEGED_PORT
    ? ": run as root or with CAP_NET_BIND_SERVICE, or choose a port above 1023 with `port N`"
    : hasCode(error, "EAFNOSUPPORT")
    ? ": leave out -4 or -6"
    : "";
  return messageOf(error) + cure;
}

/** A group of one link's scope, such as ff02::101, can be bound only with that link as its zone. */
function onLink(group: IpAddress, { name }: NetworkInterface): IpAddress {
  return /^ff.[12]:[^%]*$/.test(group) ? `${group}%${name}` : group;
}

export class Listeners {
  /** By `formatEndpoint`. */
  readonly #open = new Map<string, Listener>();
  /** Sockets whose failure has been logged, and groups that have been joined on an interface. */
  readonly #refused = new Set<string>();
  readonly #joined = new Map<string, Listener>();
  /** Multicast groups, by the name that they are configured under. */
  readonly #groups = new Map<string, IpAddress[]>();
  #interfaces: NetworkInterface[] = [];
  #bindsEachAddress = false;
  #scanTimer?: Timer;
  readonly #requests: ServedRequests;
  readonly #routes: Routes;

  constructor(private readonly deps: ListenersDependencies) {
    this.#requests = new ServedRequests(deps.responder);
    this.#routes = new Routes(deps.host);
  }

  /** Those by which other hosts may know this one, as of the last scan. */
  get addresses(): IpAddress[] {
    return this.#interfaces.map(({ address }) => address).filter((address) => !isLoopback(address));
  }

  get all(): Listener[] {
    return [...this.#open.values()];
  }

  /** Whether a privileged port may have to be bound after the start. */
  get bindsLater(): boolean {
    const { acquisitionPort } = this.deps.config;
    const served = this.#ports.includes(acquisitionPort) && !this.#bindsEachAddress;
    const ports = [
      ...this.#scanTimer && this.#bindsEachAddress ? this.#ports : [],
      ...acquisitionPort && !served ? [acquisitionPort] : [],
    ];
    return ports.some((port) => port < FIRST_UNPRIVILEGED_PORT);
  }

  get #ports(): number[] {
    const { port, extraPort } = this.deps.config;
    return [...new Set([port, extraPort ?? 0])].filter(Boolean);
  }

  start(): void {
    const { config, log } = this.deps;
    this.#scan(true);
    for (const { action, target } of unmatchedRules(config, this.#interfaces)) {
      const verb = action === "listen" ? "listen on" : action;
      log.warning(`cannot ${verb} ${target} yet: this host has no such interface or address up`);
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
    const listener = this.#listenerAt(address, port);
    return listener !== undefined && (listener.local.address === address ||
      this.#interfaces.some((entry) => entry.address === address));
  }

  /** Whether a packet to there, which leaves from the address `from`, comes to this daemon. */
  hearsItself(to: Endpoint, from?: IpAddress): boolean {
    const wildcard = anyAddress(familyOf(to.address));
    const local = isLoopback(to.address) || to.address === from || to.address === wildcard;
    if (!local && this.#mayHaveMoved(to.address, from)) this.#listInterfaces();
    return this.isOwn(to) || (local && this.#listenerAt(wildcard, to.port) !== undefined);
  }

  /** Opens a socket for a request: on `acquisitionport`, at an address that the rules allow. */
  connect(to: Endpoint, receive: (datagram: Datagram) => void): Connection {
    const { host, config: { acquisitionPort: port } } = this.deps;
    if (port === 0) return this.#routes.connect(to, receive);
    const from = this.#routes.sourceFor(to);
    const listener = this.#listenerAt(from, port);
    return listener
      ? this.#requests.connect(listener, from, to, receive)
      : host.connect(to, receive, from, port);
  }

  reaches(to: Endpoint): boolean {
    return this.#routes.reaches(to);
  }

  sourceFor(to: Endpoint): IpAddress {
    return this.#routes.sourceFor(to);
  }

  /**
   * Sends from a serving port, by default the main one. Throws a `SystemError` if it cannot.
   * @param packet For one with a transmit time, the function that finishes it at the last moment.
   */
  send(
    packet: Uint8Array | (() => Uint8Array),
    to: Endpoint,
    options: SendOptions & { from: IpAddress; port?: number },
  ): void {
    const { from, port = this.deps.config.port } = options;
    // The kernel names no zone with the address that a packet came to. The sender's is the same.
    const zoned = from + (/%.*/.exec(to.address)?.[0] ?? "");
    const listener = this.#listenerAt(from, port) ?? this.#listenerAt(zoned, port);
    try {
      if (!listener) {
        throw new SystemError("EADDRNOTAVAIL", "an interface rule leaves it out", options.from);
      }
      if (typeof packet !== "function") listener.send(packet, to, options);
      else if (listener.sendStamped) listener.sendStamped(packet, to, options);
      else listener.send(packet(), to, options);
      listener.counts.sent++;
      this.deps.responder.count("sent");
    } catch (error) {
      if (listener) listener.counts.failed++;
      this.deps.responder.count("sendFailed");
      throw error;
    }
  }

  #listenerAt(address: IpAddress, port: number): Listener | undefined {
    const at = (address: IpAddress) => this.#open.get(formatEndpoint({ address, port }));
    return at(address) ?? at(anyAddress(familyOf(address)));
  }

  /**
   * Whether the address may have come to this host, or left it, since the last list. A packet to a
   * second address on one network leaves from the first, so the route does not tell.
   */
  #mayHaveMoved(to: IpAddress, from?: IpAddress): boolean {
    const known = this.#interfaces;
    return known.some(({ address, mask }) => inNetwork(to, address, mask)) ||
      (from !== undefined && !known.some(({ address }) => address === from));
  }

  #listInterfaces(starting = false): void {
    const { config, host, log } = this.deps;
    try {
      this.#interfaces = host.interfaces();
    } catch (error) {
      // The last list stands until the next scan, and the wildcards need none.
      if (!(error instanceof SystemError)) throw error;
      const missed = error.code !== "ENOTCAPABLE" || config.interfaceRules.length > 0;
      if (starting && missed) log.warning(error.message);
    }
  }

  #scan(starting = false): void {
    const { config, host, log } = this.deps;
    this.#listInterfaces(starting);
    this.#routes.update(config, this.#interfaces);
    const addresses = new Set(addressesToBind(config, this.#interfaces));
    const groups = [...this.#groups.values()].flat();
    const eachOf = ([4, 6] as const).filter((family) =>
      (config.family ?? family) === family && !addresses.has(anyAddress(family))
    );
    this.#bindsEachAddress = eachOf.length > 0;
    // A socket that is bound to one address hears no broadcasts.
    const broadcasts = this.#interfaces.flatMap(({ address, broadcast }) =>
      config.enabled.bclient && broadcast && addresses.has(address) ? [broadcast] : []
    );
    const onLinks = groups.flatMap((group) =>
      this.#linksFor(group).map((link) => onLink(group, link))
    );
    const casts = [...broadcasts, ...onLinks].filter((cast) => eachOf.includes(familyOf(cast)));
    const wanted = new Map(
      this.#ports.flatMap((port) =>
        [...addresses, ...port === config.port ? casts : []]
          .map((address) => [formatEndpoint({ address, port }), { address, port }])
      ),
    );
    for (const [key, listener] of this.#open) {
      if (wanted.has(key)) continue;
      listener.close();
      this.#open.delete(key);
      log.info(`no longer listening on ${key}`);
    }
    for (const [key, local] of wanted) if (!this.#open.has(key)) this.#bind(local, starting);
    for (const group of groups) this.#join(group);

    this.#scanTimer?.cancel();
    const usesLinks = hasInterfaceRules(config) || groups.length > 0 || config.enabled.bclient ||
      config.sources.some(({ kind }) => kind === "broadcast" || kind === "manycast");
    if (config.interfaceScanInterval > 0 && usesLinks) {
      this.#scanTimer = host.after(config.interfaceScanInterval, () => this.#scan());
    }
  }

  #bind(local: Endpoint, starting: boolean): void {
    const { config, host, log, responder } = this.deps;
    const key = formatEndpoint(local);
    try {
      const listener = host.listen(local, responder, (datagram) => {
        if (!this.#requests.offer(datagram)) this.deps.receive(datagram);
      });
      listener.setDscp(config.dscp);
      this.#open.set(key, listener);
      this.#refused.delete(key);
      log.info(`listening on ${key}`);
    } catch (error) {
      const spare = isOptionalBind(config, local.address) ||
        (!config.family && hasCode(error, "EAFNOSUPPORT"));
      if (starting && !spare && hasCode(error, "EADDRINUSE", "EACCES", "EAFNOSUPPORT")) {
        throw new BindFailure(explain(error, local.port));
      }
      if (this.#refused.has(key)) return;
      this.#refused.add(key);
      if (spare) log.info(`${messageOf(error)}; going on without it`);
      else log.warning(explain(error, local.port));
    }
  }

  #linksFor(group: IpAddress): NetworkInterface[] {
    return this.#interfaces.filter(({ address, multicast }) =>
      multicast && isMulticast(group) && familyOf(address) === familyOf(group)
    );
  }

  #join(group: IpAddress): void {
    for (const link of this.#linksFor(group)) {
      const { name, index } = link;
      const listener = this.#listenerAt(onLink(group, link), this.deps.config.port);
      const membership = `${group} ${index}`;
      if (!listener || this.#joined.get(membership) === listener) continue;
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
