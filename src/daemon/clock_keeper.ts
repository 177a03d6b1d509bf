/** Joins the timekeeper to a clock: carries out its decisions, and publishes the result. */

import type { Config } from "../config/config.ts";
import { Fatal } from "../core/errors.ts";
import type { ClockStatus, Host, Timer } from "../core/host.ts";
import type { Log } from "../core/log.ts";
import { Estimator } from "../sync/discipline/estimator.ts";
import type { Sample } from "../sync/sample.ts";
import type { Source } from "../sync/source.ts";
import { type Decision, type Reporter, Timekeeper } from "../sync/timekeeper.ts";
import { readDrift } from "./drift_file.ts";
import type { DaemonEvents, Emitter } from "./events.ts";
import { Steering } from "./steering.ts";

export interface Surroundings {
  readonly host: Host;
  readonly config: Config;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  readonly report: Reporter;
  /** Brings the responder up to date with the clock and the system variables. */
  publish(): void;
  fail(error: Fatal): void;
}

export class ClockKeeper {
  readonly steering: Steering;
  readonly timekeeper: Timekeeper;
  /** What the kernel is told of leap seconds. */
  leapStatus: Pick<ClockStatus, "leap" | "taiOffset"> = { leap: 0 };
  /** Set by `-q`: is given the first decision, instead of the clock. */
  intercept?: (decision: Decision) => void;
  readonly #storedFrequency?: number;
  #orphanTimer?: Timer;

  constructor(private readonly daemon: Surroundings) {
    const { host, config, log } = daemon;
    const kernel = config.clockControl && config.enabled.ntp && host.clock.adjustable;
    this.steering = new Steering(host, kernel, () => daemon.publish());
    this.#storedFrequency = config.tinker.frequency ??
      (config.driftFile === undefined ? undefined : readDrift(host.files, config.driftFile, log));
    const inherited = Math.max(-500e-6, Math.min(this.steering.clock.frequency(), 500e-6));
    const known = this.#storedFrequency !== undefined;
    const discipline = new Estimator(config.tinker, this.#storedFrequency ?? inherited, known);
    const { tos, tinker } = config;
    this.timekeeper = new Timekeeper(tos, tinker, host.clock.precision, discipline, daemon.report);
  }

  start(): void {
    const { config, log, report } = this.daemon;
    if (!config.enabled.ntp) log.info("disable ntp: measuring only, no clock is steered");
    else if (!this.steering.kernel) {
      const cause = config.clockControl ? "no CAP_SYS_TIME" : "--no-clock-control";
      log.info(`${cause}: the system clock is left alone; keeping and serving a software clock`);
    }
    const stored = this.#storedFrequency;
    if (stored === undefined) report.system("freq_not_set");
    else report.system("freq_set", `${(stored * 1e6).toFixed(3)} PPM`);
    if (config.enabled.ntp) this.steering.hold(this.timekeeper.discipline.frequency);
    this.evaluate();
  }

  stop(): void {
    this.#orphanTimer?.cancel();
    if (this.daemon.config.enabled.ntp) this.steering.hold();
  }

  addSample(source: Source, sample: Sample): void {
    this.timekeeper.addSample(source, sample);
    this.evaluate();
    this.daemon.events.emit("sample", source);
  }

  /** Runs selection, and acts on it. To be called whenever a source has changed. */
  evaluate(): void {
    const { timekeeper, daemon } = this;
    const now = this.steering.now();
    const decision = timekeeper.evaluate(now);
    if (decision) this.#carryOut(decision);
    daemon.publish();
    daemon.events.emit("selected");
    this.#orphanTimer?.cancel();
    const wait = timekeeper.desperateAt - now.elapsed;
    if (!timekeeper.system.peer && wait > 0) {
      this.#orphanTimer = daemon.host.after(wait + 0.01, () => this.evaluate());
    }
  }

  /** Tells the kernel how good its clock is, and of any leap second. */
  updateStatus(): void {
    const { system, discipline } = this.timekeeper;
    const { clock } = this.steering;
    clock.setStatus({
      synchronised: system.synchronised && !system.orphan,
      maxError: system.rootDistanceAt(clock.now()),
      estimatedError: discipline.jitter,
      ...this.leapStatus,
    });
  }

  #carryOut(decision: Decision): void {
    const { config, events } = this.daemon;
    if (decision.kind === "panic") {
      return this.daemon.fail(
        new Fatal(
          `the clock is off by ${decision.offset.toFixed(0)} s, more than the panic threshold of ` +
            `${config.tinker.panic} s: set it by hand, or start with -g`,
        ),
      );
    }
    if (this.intercept) return this.intercept(decision);
    const offset = decision.kind === "slew" ? decision.course.offset : decision.offset;
    if (config.enabled.ntp) {
      if (decision.kind === "slew") this.steering.follow(decision.course);
      else {
        this.steering.step(offset);
        this.timekeeper.stepped(offset, this.steering.now());
        events.emit("jumped", offset);
      }
      this.updateStatus();
    }
    events.emit("corrected", offset, decision.kind === "step");
  }
}
