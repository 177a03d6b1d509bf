/** The associations that are running: those configured, and those discovered. */

import type { SourceSpec } from "../config/directives/sources.ts";
import type { IpAddress } from "../core/address.ts";
import type { Datagram } from "../core/host.ts";
import type { SourceOptions } from "../sync/settings.ts";
import { Source, type SourceKind } from "../sync/source.ts";
import type { Header } from "../wire/packet.ts";
import type { Daemon } from "./daemon.ts";
import { BroadcastClientLink } from "./links/broadcast_client_link.ts";
import { BroadcastLink } from "./links/broadcast_link.ts";
import { ClientLink } from "./links/client_link.ts";
import type { Link } from "./links/link.ts";
import { ManycastLink } from "./links/manycast_link.ts";
import { PeerLink } from "./links/peer_link.ts";
import { PoolLink } from "./links/pool_link.ts";

type NetworkKind = Exclude<SourceKind, "refclock">;
type LinkClass = new (daemon: Daemon, source: Source) => Link;

const LINKS: Record<NetworkKind, LinkClass> = {
  server: ClientLink,
  peer: PeerLink,
  passive: PeerLink,
  broadcast: BroadcastLink,
  broadcastClient: BroadcastClientLink,
  pool: PoolLink,
  manycast: ManycastLink,
};

/** Samples in a row for which a source may be useless before another is tried in its place. */
const USELESS_SAMPLES = 16;

export class SourceSet {
  readonly #links = new Map<Source, Link>();
  readonly #configured = new Map<SourceSpec, Source>();
  readonly #useless = new Map<Source, number>();
  #lastId: number;

  constructor(private readonly daemon: Daemon) {
    this.#lastId = Math.floor(daemon.random() * 60000);
    daemon.events.on("jumped", () => this.#links.forEach((link) => link.jumped?.()));
    daemon.events.on("packet", (source) => this.#preempt(source));
  }

  /** Whether `tos maxclock` allows another source to be discovered. */
  get hasRoom(): boolean {
    const inUse = [...this.#links.keys()].filter((source) => source.givesTime);
    return inUse.length < this.daemon.config.tos.maxClock;
  }

  /** The source of time at an address; on any port, if none is given. */
  find(address: IpAddress, port?: number): Source | undefined {
    return this.#links.keys().find((source) =>
      source.givesTime && source.address === address &&
      (port ?? source.options.port) === source.options.port
    );
  }

  configure(): void {
    const { config, log } = this.daemon;
    for (const [spec, source] of this.#configured) {
      if (!config.sources.includes(spec)) this.remove(source);
    }
    for (const spec of config.sources) {
      if (this.#configured.has(spec)) continue;
      const source = this.create(spec.kind, spec.host, spec.options, true);
      this.#configured.set(spec, source);
      this.run(new LINKS[spec.kind](this.daemon, source));
    }
    for (const target of config.unpeer.splice(0)) {
      const matches = [...this.#links.keys()].filter(({ id, name, address }) =>
        [String(id), name, address].includes(target)
      );
      if (matches.length === 0) log.warning(`unpeer ${target}: there is no such association`);
      for (const source of matches) this.remove(source);
    }
  }

  /** Makes a source with a free association ID; `run` then starts it. */
  create(kind: SourceKind, name: string, options: SourceOptions, configured: boolean): Source {
    const { timekeeper, steering } = this.daemon;
    do this.#lastId = this.#lastId % 65535 + 1; while (timekeeper.sources.has(this.#lastId));
    return new Source(this.#lastId, kind, name, options, configured, steering.now().elapsed);
  }

  run(link: Link): void {
    const { source } = link;
    this.#links.set(source, link);
    this.daemon.timekeeper.sources.set(source.id, source);
    link.start();
    this.daemon.report.peer(source, "mobilize", `assoc ${source.id}`);
  }

  /** Starts an association that is not configured, and lasts only while it is of use. */
  discover(
    kind: NetworkKind,
    address: IpAddress,
    options: SourceOptions,
  ): Source {
    const source = this.create(kind, address, options, false);
    this.run(new LINKS[kind](this.daemon, source));
    return source;
  }

  remove(source: Source): void {
    const { config, report, timekeeper, clock } = this.daemon;
    const link = this.#links.get(source);
    if (!link) return;
    this.#links.delete(source);
    this.#useless.delete(source);
    for (const [spec, configured] of this.#configured) {
      if (configured !== source) continue;
      this.#configured.delete(spec);
      config.sources = config.sources.filter((other) => other !== spec);
    }
    link.stop();
    report.peer(source, "demobilize", `assoc ${source.id}`);
    timekeeper.remove(source);
    clock.evaluate();
  }

  /** Gives a packet to the association that it belongs to. False if there is none. */
  offer(datagram: Datagram, header: Header): boolean {
    return this.#links.values().some((link) => link.offer?.(datagram, header));
  }

  stop(): void {
    const links = [...this.#links.values()];
    this.#links.clear();
    for (const link of links) link.stop();
  }

  /** Drops a source that answers but is never used, if enough others are. */
  #preempt(source: Source): void {
    const { system, config, host } = this.daemon;
    if (source.kind !== "server" || (source.configured && !source.options.preempt)) return;
    const unused = !source.options.noselect && !system.truechimers.includes(source);
    const count = unused ? (this.#useless.get(source) ?? 0) + 1 : 0;
    this.#useless.set(source, count);
    if (count > USELESS_SAMPLES && system.truechimers.length >= Math.min(config.tos.minClock, 2)) {
      host.after(0, () => this.remove(source));
    }
  }
}
