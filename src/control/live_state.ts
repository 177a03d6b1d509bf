/** The `DaemonState` of a running daemon. */

import type { IpAddress } from "../base/address.ts";
import type { Emitter } from "../base/emitter.ts";
import type { Log } from "../base/log.ts";
import { difference, NO_TIME, type Seconds, type Timestamp } from "../base/time.ts";
import type { Config } from "../config/config.ts";
import { Parser } from "../config/parse.ts";
import { joinWords } from "../config/words.ts";
import type { ClockKeeper } from "../daemon/clock_keeper.ts";
import type { DaemonEvents } from "../daemon/events.ts";
import type { LeapKeeper } from "../daemon/leap_keeper.ts";
import type { Listeners } from "../daemon/listeners.ts";
import type { ServedTime } from "../daemon/served_time.ts";
import type { Steering } from "../daemon/steering.ts";
import type { ClockVariables, ExtraVariables } from "../daemon/variables.ts";
import type { Host, KernelState } from "../host/host.ts";
import type { KeyRing, SymmetricKey } from "../keys/key_ring.ts";
import type { Source } from "../sync/source.ts";
import type { Timekeeper } from "../sync/timekeeper.ts";
import type { Moment } from "../sync/timescale.ts";
import type { Responder } from "../wasm/responder.ts";
import { Counters, type Totals } from "./counters.ts";
import type { ConfigMessage, DaemonState, SocketInfo, SourceTimes } from "./daemon_state.ts";
import { distrustKey, saveConfig } from "./saved_config.ts";
import { describeSockets } from "./sockets.ts";
import { Traps } from "./traps.ts";

export interface LiveStateDependencies {
  readonly host: Host;
  readonly config: Config;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  readonly responder: Responder;
  readonly keys: Pick<KeyRing, "trusted" | "statistics">;
  readonly listeners: Pick<Listeners, "all" | "groupsOf" | "configure">;
  readonly timekeeper: Timekeeper;
  readonly steering: Pick<Steering, "now" | "kernel">;
  readonly clock: Pick<ClockKeeper, "evaluate">;
  readonly leaps: Pick<LeapKeeper, "override">;
  readonly served: Pick<ServedTime, "servedTime">;
  readonly extraVariables: ExtraVariables;
  readonly clockVariables: ClockVariables;
  uptime(): Seconds;
  /** To be called after the `Config` has been edited. */
  reconfigure(): void;
}

export class LiveState implements DaemonState {
  readonly settings: DaemonState["settings"];
  readonly timekeeper: DaemonState["timekeeper"];
  readonly access: DaemonState["access"];
  readonly clients: DaemonState["clients"];
  readonly log: DaemonState["log"];
  readonly extraVariables: DaemonState["extraVariables"];
  readonly clockVariables: DaemonState["clockVariables"];
  readonly platform: DaemonState["platform"];
  readonly counters: Counters = new Counters(() => this.#totals());
  readonly traps: Traps = new Traps();
  /** When, as `Moment.elapsed`, a source became reachable, and had its counts reset. */
  readonly #reachable = new WeakMap<Source, Seconds>();
  readonly #reset = new WeakMap<Source, Seconds>();
  /** Packets sent that no source counts any longer. */
  #forgottenPolls = 0;

  constructor(private readonly deps: LiveStateDependencies) {
    this.settings = deps.config;
    this.timekeeper = deps.timekeeper;
    this.access = deps.responder.access;
    this.clients = deps.responder.clients;
    this.log = deps.log;
    this.extraVariables = deps.extraVariables;
    this.clockVariables = deps.clockVariables;
    this.platform = deps.host.platform;
    deps.events.on("configure", () => this.#carryOutResets());
    deps.events.on("peer", (source, event) => {
      if (event === "reachable") this.#reachable.set(source, this.now().elapsed);
      if (event === "mobilize") this.counters.count("mobilized");
      if (event !== "demobilize") return;
      this.counters.count("demobilized");
      this.#forgottenPolls += source.counts.sent;
    });
    // Before the start there is nothing to reset.
    deps.config.resets.length = 0;
  }

  get steered(): DaemonState["steered"] {
    const { config, steering } = this.deps;
    return !config.enabled.ntp ? "none" : steering.kernel ? "kernel" : "software";
  }

  get leapOverride(): number | undefined {
    return this.deps.leaps.override;
  }

  set leapOverride(indicator: number | undefined) {
    this.deps.leaps.override = indicator;
    this.deps.clock.evaluate();
  }

  now(): Moment {
    return this.deps.steering.now();
  }

  systemTime(): Timestamp {
    return this.deps.host.clock.now();
  }

  servedTime(): Timestamp {
    return this.deps.served.servedTime(this.now().time);
  }

  uptime(): Seconds {
    return this.deps.uptime();
  }

  timesOf(source: Source): SourceTimes {
    const { time, elapsed } = this.now();
    const { lastReceived, created } = source;
    return {
      sinceReceived: lastReceived === NO_TIME ? elapsed - created : difference(time, lastReceived),
      sinceReachable: elapsed - (this.#reachable.get(source) ?? created),
      sinceReset: elapsed - (this.#reset.get(source) ?? created),
      untilPoll: Math.max((source.nextPoll ?? 0) - this.deps.host.monotonic(), 0),
    };
  }

  kernel(): KernelState | undefined {
    return this.deps.host.clock.kernelState?.();
  }

  sockets(): SocketInfo[] {
    return describeSockets(this.deps);
  }

  localAddresses(): IpAddress[] {
    return this.deps.host.interfaces().map(({ address }) => address);
  }

  key(id: number, from: IpAddress): SymmetricKey | undefined {
    return this.deps.keys.trusted(id, from);
  }

  keyCount(): number {
    return this.deps.keys.statistics().keys;
  }

  configure(text: string, from: IpAddress, vetted = false): ConfigMessage[] {
    const { config, log } = this.deps;
    const parser = new Parser(config, { remote: !vetted });
    parser.read(text, from);
    const findings = parser.finish();
    for (const { words } of parser.shown) log.info(`${from} config: ${joinWords(words)}`);
    for (const { message } of findings) log.warning(`${from} config: ${message}`);
    if (parser.shown.length > 0) this.deps.reconfigure();
    return findings.map(({ severity, message }) => ({
      refused: severity !== "warning",
      message,
    }));
  }

  save(name: string): string {
    const { config, host } = this.deps;
    return saveConfig(config, host.files, name, this.now().time);
  }

  resetSource(source: Source): void {
    const { counts } = source;
    this.#forgottenPolls += counts.sent;
    for (const name in counts) counts[name as keyof typeof counts] = 0;
    this.#reset.set(source, this.now().elapsed);
  }

  distrustKey(id: number): void {
    distrustKey(this.deps.config, id);
    this.deps.reconfigure();
  }

  reload(): void {
    this.deps.events.emit("reload");
  }

  rescanInterfaces(): void {
    this.deps.listeners.configure();
  }

  #totals(): Totals {
    const { responder, keys } = this.deps;
    const sources = this.timekeeper.sources.values();
    const polls = sources.reduce((sum, { counts }) => sum + counts.sent, this.#forgottenPolls);
    return { ...responder.counters(), ...keys.statistics(), polls, seconds: this.uptime() };
  }

  #carryOutResets(): void {
    for (const group of this.deps.config.resets.splice(0)) {
      if (group !== "allpeers") this.counters.reset(group);
      else this.timekeeper.sources.forEach((source) => this.resetSource(source));
    }
  }
}
