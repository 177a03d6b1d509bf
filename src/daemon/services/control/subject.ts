/** The daemon as the `Subject` of queries. */

import { Parser } from "../../../config/parse.ts";
import { Counters, type Totals } from "../../../control/counters.ts";
import type {
  KernelState,
  Remark,
  SocketInfo,
  SourceTimes,
  Subject,
} from "../../../control/subject.ts";
import { Traps } from "../../../control/traps.ts";
import type { SymmetricKey } from "../../../auth/key_ring.ts";
import type { IpAddress } from "../../../core/address.ts";
import { SystemError } from "../../../core/errors.ts";
import { difference, NO_TIME, type Seconds, type Timestamp } from "../../../core/time.ts";
import type { Source } from "../../../sync/source.ts";
import type { Moment } from "../../../sync/timescale.ts";
import type { Daemon } from "../../daemon.ts";
import { distrustKey, saveConfig } from "./saved_config.ts";
import { describeSockets } from "./sockets.ts";

/** What only a real operating system can tell. */
interface Machine {
  readonly platform: Subject["platform"];
  kernel(): KernelState | undefined;
}

async function machineOf({ host }: Daemon): Promise<Machine> {
  const { LinuxHost } = await import("../../../os/linux_host.ts");
  if (!(host instanceof LinuxHost)) {
    return { platform: { processor: "unknown", system: "unknown" }, kernel: () => undefined };
  }
  const { adjustClock } = await import("../../../os/clock.ts");
  const { system, release, machine } = (await import("../../../os/environment.ts")).systemName();
  return {
    platform: { processor: machine, system: `${system}/${release}` },
    kernel() {
      try {
        return adjustClock();
      } catch (error) {
        // A sandbox may forbid the call, even one that only reads.
        if (!(error instanceof SystemError)) throw error;
      }
    },
  };
}

const subjects = new WeakMap<Daemon, Promise<DaemonSubject>>();

/** Services that show the daemon's state share one subject. */
export function subjectOf(daemon: Daemon): Promise<DaemonSubject> {
  const subject = subjects.get(daemon) ??
    machineOf(daemon).then((machine) => new DaemonSubject(daemon, machine));
  subjects.set(daemon, subject);
  return subject;
}

export class DaemonSubject implements Subject {
  readonly settings: Subject["settings"];
  readonly timekeeper: Subject["timekeeper"];
  readonly access: Subject["access"];
  readonly clients: Subject["clients"];
  readonly log: Subject["log"];
  readonly extraVariables: Subject["extraVariables"];
  readonly clockVariables: Subject["clockVariables"];
  readonly platform: Subject["platform"];
  readonly counters: Counters = new Counters(() => this.#totals());
  readonly traps: Traps = new Traps();
  /** When, as `Moment.elapsed`, a source became reachable, and had its counts reset. */
  readonly #reachable = new WeakMap<Source, Seconds>();
  readonly #reset = new WeakMap<Source, Seconds>();
  /** Packets sent that no source counts any longer. */
  #forgottenPolls = 0;

  constructor(private readonly daemon: Daemon, private readonly machine: Machine) {
    this.settings = daemon.config;
    this.timekeeper = daemon.timekeeper;
    this.access = daemon.responder.access;
    this.clients = daemon.responder.clients;
    this.log = daemon.log;
    this.extraVariables = daemon.extraVariables;
    this.clockVariables = daemon.clockVariables;
    this.platform = machine.platform;
    daemon.events.on("configure", () => this.#carryOutResets());
    daemon.events.on("peer", (source, event) => {
      if (event === "reachable") this.#reachable.set(source, this.now().elapsed);
      if (event === "mobilize") this.counters.count("mobilized");
      if (event !== "demobilize") return;
      this.counters.count("demobilized");
      this.#forgottenPolls += source.counts.sent;
    });
    // Before the start there is nothing to reset.
    daemon.config.resets.length = 0;
  }

  get steered(): Subject["steered"] {
    const { config, steering } = this.daemon;
    return !config.enabled.ntp ? "none" : steering.kernel ? "kernel" : "software";
  }

  get leapOverride(): number | undefined {
    return this.daemon.leaps.override;
  }

  set leapOverride(indicator: number | undefined) {
    this.daemon.leaps.override = indicator;
    this.daemon.clock.evaluate();
  }

  now(): Moment {
    return this.daemon.steering.now();
  }

  systemTime(): Timestamp {
    return this.daemon.host.clock.now();
  }

  servedTime(): Timestamp {
    return this.daemon.servedTime(this.now().time);
  }

  uptime(): Seconds {
    return this.daemon.host.monotonic() - this.daemon.startedAt;
  }

  timesOf(source: Source): SourceTimes {
    const { time, elapsed } = this.now();
    const { lastReceived, created } = source;
    return {
      sinceReceived: lastReceived === NO_TIME ? elapsed - created : difference(time, lastReceived),
      sinceReachable: elapsed - (this.#reachable.get(source) ?? created),
      sinceReset: elapsed - (this.#reset.get(source) ?? created),
      untilPoll: Math.max((source.nextPoll ?? 0) - this.daemon.host.monotonic(), 0),
    };
  }

  kernel(): KernelState | undefined {
    return this.machine.kernel();
  }

  sockets(): SocketInfo[] {
    return describeSockets(this.daemon);
  }

  localAddresses(): IpAddress[] {
    return this.daemon.host.interfaces().map(({ address }) => address);
  }

  key(id: number, from: IpAddress): SymmetricKey | undefined {
    return this.daemon.keys.trusted(id, from);
  }

  keyCount(): number {
    return this.daemon.keys.statistics().keys;
  }

  configure(text: string, from: IpAddress, vetted = false): Remark[] {
    const { config, log } = this.daemon;
    const parser = new Parser(config, { remote: !vetted });
    parser.read(text, from);
    const findings = parser.finish();
    for (const line of parser.shown) log.info(`${from} config: ${line}`);
    for (const { message } of findings) log.warning(`${from} config: ${message}`);
    if (parser.shown.length > 0) this.daemon.reconfigure();
    return findings.map(({ severity, message }) => ({
      refused: severity !== "warning",
      message,
    }));
  }

  save(name: string): string {
    const { config, host } = this.daemon;
    return saveConfig(config, host.files, name, this.now().time);
  }

  resetSource(source: Source): void {
    const { counts } = source;
    this.#forgottenPolls += counts.sent;
    for (const name in counts) counts[name as keyof typeof counts] = 0;
    this.#reset.set(source, this.now().elapsed);
  }

  distrustKey(id: number): void {
    distrustKey(this.daemon.config, id);
    this.daemon.reconfigure();
  }

  reload(): void {
    this.daemon.events.emit("reload");
  }

  rescanInterfaces(): void {
    this.daemon.listeners.configure();
  }

  #totals(): Totals {
    const { responder, keys } = this.daemon;
    const sources = this.timekeeper.sources.values();
    const polls = sources.reduce((sum, { counts }) => sum + counts.sent, this.#forgottenPolls);
    return { ...responder.counters(), ...keys.statistics(), polls, seconds: this.uptime() };
  }

  #carryOutResets(): void {
    for (const group of this.daemon.config.resets.splice(0)) {
      if (group !== "allpeers") this.counters.reset(group);
      else this.timekeeper.sources.forEach((source) => this.resetSource(source));
    }
  }
}
