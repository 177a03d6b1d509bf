/** Joins the timekeeper to a clock: carries out its decisions, and publishes the result. */

import type { Config } from "../config/config.ts";
import { Fatal } from "../core/errors.ts";
import type { ClockStatus, Host, Timer } from "../core/host.ts";
import type { Log } from "../core/log.ts";
import type { Seconds } from "../core/time.ts";
import { ClassicLoop } from "../sync/discipline/classic.ts";
import { type Course, MAX_FREQUENCY } from "../sync/discipline/discipline.ts";
import { Estimator } from "../sync/discipline/estimator.ts";
import type { Sample } from "../sync/sample.ts";
import type { Source } from "../sync/source.ts";
import { wantsSmoothClock } from "../sync/step_policy.ts";
import { type Decision, type Reporter, Timekeeper } from "../sync/timekeeper.ts";
import type { Moment } from "../sync/timescale.ts";
import { readDrift } from "./drift_file.ts";
import type { DaemonEvents, Emitter } from "./events.ts";
import { Steering } from "./steering.ts";

export interface Surroundings {
  readonly host: Host;
  readonly config: Config;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  readonly report: Reporter;
  /** Around a leap second, neither samples nor jumps of the clock mean what they seem to. */
  readonly leaps: { readonly crossing: boolean };
  /** Brings the responder up to date with the clock and the system variables. */
  publish(): void;
  fail(error: Fatal): void;
}

const DISCIPLINES = { estimator: Estimator, classic: ClassicLoop };

export class ClockKeeper {
  readonly steering: Steering;
  readonly timekeeper: Timekeeper;
  /** What the kernel is told of leap seconds. */
  leapStatus: Pick<ClockStatus, "leap" | "taiOffset"> = { leap: 0 };
  /** Set while the kernel follows a pulse by itself: the clock is then stepped, but not slewed. */
  kernelPps = false;
  /** Set by `-q`: is given the first decision, instead of the clock. */
  intercept?: (decision: Decision) => void;
  readonly #storedFrequency?: number;
  #orphanTimer?: Timer;
  #clockWatch?: Timer;

  constructor(private readonly daemon: Surroundings) {
    const { host, config, log, report } = daemon;
    const { tos, tinker } = config;
    this.steering = new Steering(host, config.clockControl && host.clock.adjustable, {
      changed: () => daemon.publish(),
      caughtUp: (offset) => this.#caughtUp(offset),
      noticeJump: () => this.#noticeJump(),
    });
    const stored = tinker.frequency ??
      (config.driftFile === undefined ? undefined : readDrift(host.files, config.driftFile, log));
    this.#storedFrequency = stored;
    // More than an oscillator can need is a fast slew that a killed daemon has left running.
    const found = this.steering.clock.frequency();
    const frequency = stored ?? (Math.abs(found) <= MAX_FREQUENCY ? found : 0);
    const discipline = new DISCIPLINES[tinker.algorithm](tinker, frequency, stored !== undefined);
    const precision = config.precision === undefined ? host.clock.precision : 2 ** config.precision;
    this.timekeeper = new Timekeeper(tos, tinker, precision, discipline, report);
  }

  start(): void {
    const { config, host, log, report } = this.daemon;
    if (!config.enabled.ntp) log.info("disable ntp: measuring only, no clock is steered");
    else if (!this.steering.kernel) {
      const cause = config.clockControl ? "no CAP_SYS_TIME" : "--no-clock-control";
      log.info(`${cause}: the system clock is left alone; keeping and serving a software clock`);
    }
    const stored = this.#storedFrequency;
    if (stored === undefined) report.system("freq_not_set");
    else report.system("freq_set", `${(stored * 1e6).toFixed(3)} PPM`);
    this.#clockWatch = host.onClockSet(() => this.#noticeJump());
    this.evaluate();
  }

  stop(): void {
    this.#orphanTimer?.cancel();
    this.#clockWatch?.cancel();
    this.#hold();
  }

  addSample(source: Source, sample: Sample): void {
    if (this.daemon.leaps.crossing || this.#noticeJump()) return;
    this.timekeeper.addSample(source, sample);
    this.evaluate();
    this.daemon.events.emit("sample", source);
  }

  /** Runs selection, and acts on it. To be called whenever a source has changed. */
  evaluate(): void {
    const { timekeeper, daemon } = this;
    if (this.#noticeJump()) return;
    this.#followSwitch();
    const now = this.steering.now();
    const decision = timekeeper.evaluate(now);
    if (decision) this.#carryOut(decision, now);
    else if (timekeeper.system.synchronised) this.updateStatus();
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
    const { system, discipline, steers } = this.timekeeper;
    const { clock } = this.steering;
    if (!steers) return;
    clock.setStatus({
      synchronised: system.synchronised && !system.orphan,
      maxError: system.rootDistanceAt(clock.now()),
      estimatedError: discipline.jitter,
      ...this.leapStatus,
    });
  }

  /** `enable ntp` and `disable ntp` may come at any time. */
  #followSwitch(): void {
    const { timekeeper, daemon: { config: { enabled } } } = this;
    if (timekeeper.steers === enabled.ntp) return;
    timekeeper.steers = enabled.ntp;
    this.steering.hold(timekeeper.discipline.frequency);
  }

  #hold(): void {
    if (this.timekeeper.steers) this.steering.hold();
  }

  /** Returns true if the samples have become void, and selection has run without them. */
  #noticeJump(): boolean {
    const { log, events, leaps } = this.daemon;
    const jump = leaps.crossing ? undefined : this.steering.takeJump();
    if (jump === undefined) return false;
    if (jump === 0) {
      log.info("another program has stepped the system clock; the software clock stays as it was");
      events.emit("jumped", 0);
      return false;
    }
    log.warning(
      `the clock has jumped by ${jump.toFixed(3)} s: the machine was suspended, or another ` +
        "program has set it; measuring afresh",
    );
    this.#hold();
    this.timekeeper.lostTrack(jump, this.steering.now());
    this.updateStatus();
    events.emit("jumped", jump);
    this.evaluate();
    return true;
  }

  #caughtUp(offset: Seconds): void {
    this.timekeeper.caughtUp(offset, this.steering.now());
    this.evaluate();
  }

  #carryOut(decision: Decision, now: Moment): void {
    const { config, events } = this.daemon;
    if (decision.kind === "panic") return this.daemon.fail(panic(decision.offset, config));
    if (this.intercept) return this.intercept(decision);
    const offset = decision.kind === "slew" ? decision.course.offset : decision.offset;
    if (decision.kind !== "slew") {
      this.steering.step(offset);
      this.timekeeper.stepped(offset, this.steering.now());
      events.emit("jumped", offset);
    } else if (this.timekeeper.steers) this.#slew(decision.course, now);
    this.updateStatus();
    events.emit("corrected", offset, decision.kind === "step");
  }

  #slew(course: Course, now: Moment): void {
    const { enabled, tinker } = this.daemon.config;
    const { steering } = this;
    const loopPoll = enabled.kernel && !wantsSmoothClock(tinker) ? course.loopPoll : undefined;
    let frequency: number | undefined;
    if (this.kernelPps && steering.kernel) frequency = steering.defer();
    else if (loopPoll !== undefined) frequency = steering.delegate(course.offset, loopPoll);
    if (frequency === undefined) steering.follow(course, now);
    else this.timekeeper.discipline.adopt?.(frequency);
  }
}

function panic(offset: Seconds, { tinker }: Config): Fatal {
  const summed = Math.abs(offset) <= tinker.panic ? " which with the earlier steps is" : "";
  return new Fatal(
    `the clock is off by ${offset.toFixed(0)} s,${summed} more than the panic threshold of ` +
      `${tinker.panic} s: ${summed ? "check the sources" : "set it by hand, or start with -g"}`,
  );
}
