/** The associations that are running: those configured, and those discovered. */

import { canonicalAddress, type Endpoint, type IpAddress } from "../../base/address.ts";
import type { Emitter } from "../../base/emitter.ts";
import type { Log } from "../../base/log.ts";
import type { Seconds } from "../../base/time.ts";
import type { Config } from "../../config/config.ts";
import type { SourceSpec } from "../../config/settings/sources.ts";
import type { Datagram, Host } from "../../host/host.ts";
import { randomFraction } from "../../host/random.ts";
import { around, meet } from "../../sync/intersection.ts";
import { intervalOf } from "../../sync/select.ts";
import type { SourceOptions } from "../../sync/settings.ts";
import { Source, type SourceKind } from "../../sync/source.ts";
import type { Reporter, Timekeeper } from "../../sync/timekeeper.ts";
import { claimOf, duplicatesAmong } from "../../sync/trust.ts";
import type { Header } from "../../wire/packet.ts";
import type { ClockKeeper } from "../clock_keeper.ts";
import type { DaemonEvents } from "../events.ts";
import type { Steering } from "../steering.ts";
import type { Association } from "./association.ts";
import { Kisses } from "./kisses.ts";

export interface AssociationSetDependencies {
  readonly host: Pick<Host, "random" | "after">;
  readonly config: Config;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  readonly report: Reporter;
  readonly timekeeper: Pick<Timekeeper, "sources" | "system" | "remove">;
  readonly steering: Pick<Steering, "now">;
  readonly clock: Pick<ClockKeeper, "evaluate">;
  /** Makes what runs a source of the network. */
  associate(kind: NetworkKind, source: Source): Association;
}

export type NetworkKind = Exclude<SourceKind, "refclock">;

/** Samples in a row for which a source may be useless before another is tried in its place. */
const USELESS_SAMPLES = 16;

export class AssociationSet {
  readonly kisses: Kisses = new Kisses();
  readonly #associations = new Map<Source, Association>();
  readonly #configured = new Map<SourceSpec, Source>();
  readonly #reservedIds = new WeakMap<SourceSpec, number>();
  readonly #useless = new Map<Source, number>();
  #lastId: number;

  constructor(private readonly deps: AssociationSetDependencies) {
    this.#lastId = Math.floor(randomFraction(deps.host) * 60000);
    deps.events.on(
      "jumped",
      () => this.#associations.forEach((association) => association.jumped?.()),
    );
    deps.events.on("packet", (source) => this.#preempt(source));
  }

  /** Whether `tos maxclock` allows another source to be discovered. */
  get hasRoom(): boolean {
    return this.hasRoomFor(false);
  }

  /** Sources without authentication take no places from those that have it. */
  hasRoomFor(authenticated: boolean): boolean {
    const { maxClock, authSelectMode } = this.deps.config.tos;
    const privileged = authenticated && authSelectMode !== "ignore";
    const placed = [...this.#associations.keys()].filter((source) =>
      source.givesTime && source.state !== "this_host" && source.state !== "duplicate" &&
      (!privileged || source.authenticated)
    );
    return placed.length < maxClock;
  }

  /** The source of time at an address; on any port, if none is given. */
  find(address: IpAddress, port?: number): Source | undefined {
    return this.#at(address, port)[0];
  }

  /** Whether a source may take this server: it has not refused us, and no equal has it. */
  isFreeFor(server: Endpoint, authenticated: boolean, configured = true): boolean {
    const claim = claimOf({ authenticated, configured });
    return this.kisses.demandOf(server, authenticated) !== "denied" &&
      this.#at(server.address, server.port).every((holder) => claimOf(holder) < claim);
  }

  /** The source that has the vote of this one's server, if another has. */
  duplicatedBy(source: Source): Source | undefined {
    return duplicatesAmong([...this.#associations.keys()]).get(source);
  }

  /** Keeps a source from sending for a time. */
  holdOff(source: Source, time: Seconds): void {
    this.#associations.get(source)?.holdOff?.(time);
  }

  configure(): void {
    const { config, log } = this.deps;
    for (const [spec, source] of this.#configured) {
      if (!config.sources.includes(spec)) this.remove(source);
    }
    for (const spec of config.sources) {
      if (this.#configured.has(spec)) continue;
      const source = this.create(
        spec.kind,
        spec.host,
        spec.options,
        true,
        this.#reservedIds.get(spec),
      );
      this.#configured.set(spec, source);
      this.run(this.deps.associate(spec.kind, source));
    }
    for (const target of config.unpeer.splice(0)) {
      const matches = [...this.#associations.keys()].filter(({ id, name, address }) =>
        [String(id), name, address].includes(target)
      );
      if (matches.length === 0) log.warning(`unpeer ${target}: there is no such association`);
      for (const source of matches) this.remove(source);
    }
  }

  /**
   * Gives the first `count` source lines their IDs ahead of a clock, which starts before them, so
   * that `ntpq` lists all in the order of the file. In ntpd a server's name waits for its lookup.
   */
  reserveIds(count: number): void {
    const { sources, dialect } = this.deps.config;
    for (const spec of sources.slice(0, count)) {
      const waits = dialect === "ntpd" && spec.kind !== "pool" && !canonicalAddress(spec.host);
      if (waits || this.#configured.has(spec) || this.#reservedIds.has(spec)) continue;
      this.#reservedIds.set(spec, this.#freeId());
    }
  }

  /** Makes a source, by default with a new association ID; `run` then starts it. */
  create(
    kind: SourceKind,
    name: string,
    options: SourceOptions,
    configured: boolean,
    id: number = this.#freeId(),
  ): Source {
    return new Source(id, kind, name, options, configured, this.deps.steering.now().elapsed);
  }

  run(association: Association): void {
    const { source } = association;
    this.#associations.set(source, association);
    this.deps.timekeeper.sources.set(source.id, source);
    association.start();
    this.deps.report.peer(source, "mobilize", `assoc ${source.id}`);
  }

  /** Starts an association that is not configured, and lasts only while it is of use. */
  discover(
    kind: NetworkKind,
    address: IpAddress,
    options: SourceOptions,
  ): Source {
    const source = this.create(kind, address, options, false);
    this.run(this.deps.associate(kind, source));
    return source;
  }

  remove(source: Source): void {
    const { config, report, timekeeper, clock } = this.deps;
    const association = this.#associations.get(source);
    if (!association) return;
    this.#associations.delete(source);
    this.#useless.delete(source);
    for (const [spec, configured] of this.#configured) {
      if (configured !== source) continue;
      this.#configured.delete(spec);
      config.sources = config.sources.filter((other) => other !== spec);
    }
    association.stop();
    report.peer(source, "demobilize", `assoc ${source.id}`);
    timekeeper.remove(source);
    clock.evaluate();
  }

  /** Gives a packet to the association that it belongs to. False if there is none. */
  offer(datagram: Datagram, header: Header): boolean {
    return this.#associations.values().some((association) => association.offer?.(datagram, header));
  }

  stop(): void {
    const associations = [...this.#associations.values()];
    this.#associations.clear();
    for (const association of associations) association.stop();
  }

  #freeId(): number {
    const { sources } = this.deps.timekeeper;
    do this.#lastId = this.#lastId % 65535 + 1; while (sources.has(this.#lastId));
    return this.#lastId;
  }

  #at(address: IpAddress, port?: number): Source[] {
    return [...this.#associations.keys()].filter((source) => {
      const server = source.endpoint ?? { address: source.address, port: source.options.port };
      return source.givesTime && server.address === address &&
        (port ?? server.port) === server.port;
    });
  }

  /** Drops a source that answers but is never used, if enough others are. */
  #preempt(source: Source): void {
    const { timekeeper: { system }, config, host } = this.deps;
    if (source.kind !== "server" || (source.configured && !source.options.preempt)) return;
    // Another in its place would have no authentication either.
    const excused = source.options.noselect || source.state === "unauthenticated" ||
      source.state === "unconfirmed";
    // One that has lost the vote may yet be right, and its vote keeps the bound true.
    const bound = around(0, system.rootDistanceAt(system.referenceTime));
    const possible = source.state === "falseticker" && meet(intervalOf(source, 0), bound);
    const unused = !excused && !possible && !system.truechimers.includes(source);
    const count = unused ? (this.#useless.get(source) ?? 0) + 1 : 0;
    this.#useless.set(source, count);
    if (count > USELESS_SAMPLES && system.truechimers.length >= Math.min(config.tos.minClock, 2)) {
      host.after(0, () => this.remove(source));
    }
  }
}
