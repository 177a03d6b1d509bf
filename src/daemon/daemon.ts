/**
 * Puts the daemon together. Each part is given what it uses, and only this file knows them all.
 *
 *     listeners ─▶ dispatcher ─▶ sources ─▶ clock ─▶ served ─▶ responder
 *
 * A part calls one that is made after it through a function, or by an event.
 */

import { startAutokey } from "../autokey/start.ts";
import { Emitter } from "../base/emitter.ts";
import type { Fatal } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import type { Seconds } from "../base/time.ts";
import type { Config } from "../config/config.ts";
import type { DaemonState } from "../control/daemon_state.ts";
import { LiveState } from "../control/live_state.ts";
import { startControl } from "../control/start.ts";
import type { Datagram, Host } from "../host/host.ts";
import { KeyRing } from "../keys/key_ring.ts";
import { startKeys } from "../keys/start.ts";
import { startMetrics } from "../metrics/start.ts";
import { startMssntp } from "../mssntp/start.ts";
import { startNts } from "../nts/start.ts";
import { startRefclocks } from "../refclock/start.ts";
import { startStatistics } from "../stats/start.ts";
import type { SystemVariables } from "../sync/system.ts";
import type { Reporter, Timekeeper } from "../sync/timekeeper.ts";
import { Responder } from "../wasm/responder.ts";
import { AccessControl } from "./access_control.ts";
import { ASSOCIATIONS } from "./associations/kinds.ts";
import { AssociationSet } from "./associations/set.ts";
import { Authentication } from "./authentication.ts";
import { ClockKeeper } from "./clock_keeper.ts";
import { Dispatcher } from "./dispatcher.ts";
import { startDrift } from "./drift.ts";
import { startEventLog } from "./event_log.ts";
import { createReporter, type DaemonEvents } from "./events.ts";
import { LeapKeeper } from "./leap_keeper.ts";
import { Listeners } from "./listeners.ts";
import { ServedTime } from "./served_time.ts";
import { startSourceDirectories } from "./source_directories.ts";
import type { Steering } from "./steering.ts";
import type { ClockVariables, ExtraVariables } from "./variables.ts";

export class Daemon {
  readonly events: Emitter<DaemonEvents> = new Emitter();
  readonly report: Reporter = createReporter(this.events, () => this.system);
  readonly authentication: Authentication = new Authentication();
  readonly keys: KeyRing = new KeyRing();
  readonly extraVariables: ExtraVariables = new Map();
  readonly clockVariables: ClockVariables = new Map();
  readonly responder: Responder;
  readonly clock: ClockKeeper;
  readonly steering: Steering;
  readonly timekeeper: Timekeeper;
  readonly system: SystemVariables;
  readonly served: ServedTime;
  readonly leaps: LeapKeeper;
  readonly access: AccessControl;
  readonly listeners: Listeners;
  readonly sources: AssociationSet;
  readonly dispatcher: Dispatcher;
  /** What queries and metrics read. */
  readonly state: DaemonState;
  /** On the monotonic clock. */
  readonly #startedAt: Seconds;
  #stopped = false;

  /** @param fail Ends the program, for a cause that the daemon cannot go on with. */
  constructor(
    readonly host: Host,
    readonly config: Config,
    readonly log: Log,
    readonly fail: (error: Fatal) => void,
  ) {
    const { common, authentication, keys, extraVariables, clockVariables } = this;
    this.#startedAt = host.monotonic();
    const responder = this.responder = new Responder(host.random(16));

    // Keeping time.
    const clock = this.clock = new ClockKeeper({
      ...common,
      nearLeap: () => leaps.crossing,
      leapDue: () => leaps.due,
      publish: () => served.publish(),
      fail,
    });
    const steering = this.steering = clock.steering;
    const timekeeper = this.timekeeper = clock.timekeeper;
    const system = this.system = timekeeper.system;
    const served: ServedTime = this.served = new ServedTime({
      host,
      config,
      responder,
      steering,
      system,
    });
    const timing = { clock, steering, timekeeper, system, served };
    const leaps: LeapKeeper = this.leaps = new LeapKeeper({ ...common, ...timing, extraVariables });

    // The network.
    const access = this.access = new AccessControl({ host, config, log, responder });
    const listeners = this.listeners = new Listeners({
      ...common,
      responder,
      receive: (datagram) => this.dispatcher.receive(datagram),
    });
    const network = { responder, access, listeners, authentication };
    const sources: AssociationSet = this.sources = new AssociationSet({
      ...common,
      ...timing,
      associate: (kind, source) =>
        new ASSOCIATIONS[kind]({ ...common, ...timing, ...network, sources }, source),
    });
    this.dispatcher = new Dispatcher({ host, config, ...timing, ...network, sources });

    this.state = new LiveState({
      ...common,
      ...timing,
      ...{ responder, listeners, keys, leaps, extraVariables, clockVariables },
      uptime: () => host.monotonic() - this.#startedAt,
      reconfigure: () => this.reconfigure(),
    });
  }

  /** Throws a `Fatal` if it cannot. The clock is not touched until the port is ours. */
  async start(): Promise<void> {
    startSourceDirectories({ ...this.common, reconfigure: () => this.reconfigure() });
    if (this.config.workers > 1) await this.#startWorkers();
    this.access.start();
    this.listeners.start();
    await this.#startFeatures();
    this.report.system("restart");
    this.leaps.start();
    this.clock.start();
    this.sources.configure();
  }

  /** To be called after the `Config` has been edited. */
  reconfigure(): void {
    this.access.configure();
    this.listeners.configure();
    this.events.emit("configure");
    this.sources.configure();
    this.clock.evaluate();
  }

  stop(): void {
    if (this.#stopped) return;
    this.#stopped = true;
    this.sources.stop();
    this.listeners.stop();
    this.access.stop();
    this.clock.stop();
    this.events.emit("stop");
  }

  /** What nearly every part uses. */
  private get common(): Pick<Daemon, "host" | "config" | "log" | "events" | "report"> {
    const { host, config, log, events, report } = this;
    return { host, config, log, events, report };
  }

  async #startWorkers(): Promise<void> {
    const { host, config: { workers: threads }, responder, log, fail, dispatcher } = this;
    const receive = (datagram: Datagram) => dispatcher.receive(datagram);
    await host.startWorkers?.({ threads, responder, log, receive, fail });
  }

  /** Each subscribes to events, and loads its heavy modules only if the configuration asks for it. */
  async #startFeatures(): Promise<void> {
    const { common, responder, access, listeners, dispatcher, sources, authentication } = this;
    const { clock, steering, timekeeper, system, leaps, state } = this;
    const { keys, extraVariables, clockVariables } = this;
    startEventLog({ ...common, responder, timekeeper });
    startStatistics({ ...common, responder, steering, timekeeper, uptime: () => state.uptime() });
    startDrift({ ...common, discipline: timekeeper.discipline, operatorTick: clock.operatorTick });
    startKeys({ ...common, responder, keys, authentication, timekeeper });
    await startAutokey({ ...common, authentication, extraVariables, leaps, steering, timekeeper });
    await startNts({
      ...common,
      ...{ responder, access, authentication, extraVariables, steering, system },
    });
    startMssntp({
      ...common,
      listeners,
      dispatcher,
      steering,
      served: this.served,
      extraVariables,
    });
    await startControl({ ...common, responder, listeners, dispatcher, state });
    await startMetrics({ ...common, leaps, state });
    await startRefclocks({
      ...common,
      ...{ access, sources, clock, steering, timekeeper, system, leaps, clockVariables },
    });
  }
}
