/** Joins the timekeeper to a clock: carries out its decisions, and publishes the result. */

import type { Emitter } from "../base/emitter.ts";
import { Fatal } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import type { Seconds } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Config } from "../config/config.ts";
import type { ClockStatus, Host } from "../host/host.ts";
import { ClassicLoop } from "../sync/discipline/classic.ts";
import type { Correction } from "../sync/discipline/discipline.ts";
import { Estimator } from "../sync/discipline/estimator.ts";
import { MAX_DISPERSION } from "../sync/filter.ts";
import type { Sample } from "../sync/sample.ts";
import type { Source } from "../sync/source.ts";
import { wantsSmoothClock } from "../sync/step_policy.ts";
import { TOLERATED_OFFSET } from "../sync/system.ts";
import { type Decision, type Reporter, Timekeeper } from "../sync/timekeeper.ts";
import type { Moment } from "../sync/timescale.ts";
import { readDrift, startingFrequency } from "./drift_file.ts";
import type { DaemonEvents } from "./events.ts";
import { errorOf, type Jump, NOTICEABLE, sizeOf } from "./jump_watch.ts";
import { Steering } from "./steering.ts";

export interface ClockKeeperDependencies {
  readonly host: Host;
  readonly config: Config;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  readonly report: Reporter;
  /** Around a leap second, samples do not mean what they seem to. */
  nearLeap(): boolean;
  /** Until it has been made, a jump of the clock may be the leap, and is left to the leap keeper. */
  leapDue(): boolean;
  /** Brings the responder up to date with the clock and the system variables. */
  publish(): void;
  fail(error: Fatal): void;
}

/** How fast the kernel's maximum error grows by itself. */
const KERNEL_TOLERANCE = 500e-6;
/** While the bound grows faster than that, the kernel is told it this share ahead, again and again. */
const STATUS_LEAD = 1 / 4;
const MAX_TIMER: Seconds = 86400;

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
  /** The frequency correction that an operator has put in the kernel's tick. */
  readonly operatorTick: number;
  readonly #storedFrequency?: number;
  #orphanTimer?: Timer;
  #expiryTimer?: Timer;
  #statusTimer?: Timer;
  /** Whether the kernel was last told that its clock is synchronised. */
  #vouched = false;
  #warnedOfSystemClock = false;
  #stopped = false;
  #clockWatch?: Timer;

  constructor(private readonly deps: ClockKeeperDependencies) {
    const { host, config, log, report } = deps;
    const { tos, tinker } = config;
    this.steering = new Steering(host, config.clockControl && host.clock.adjustable, {
      changed: () => deps.publish(),
      slewEnded: (offset) => this.#slewEnded(offset),
      noticeJump: () => this.#noticeJump(),
    });
    const stored = tinker.frequency ??
      (config.driftFile === undefined ? undefined : readDrift(host.files, config.driftFile, log));
    const { clock } = this.steering;
    const { frequency, tick } = startingFrequency(stored, clock);
    this.operatorTick = tick;
    this.#storedFrequency = stored === undefined ? undefined : frequency;
    // A drift file holds zero when it was made before anything had been measured.
    const measured = tinker.frequency !== undefined || Boolean(stored);
    const discipline = new DISCIPLINES[tinker.algorithm](tinker, frequency, measured);
    const precision = config.precision === undefined ? host.clock.precision : 2 ** config.precision;
    this.timekeeper = new Timekeeper(tos, tinker, precision, discipline, report);
    this.timekeeper.clock.maxFrequency = clock.maxFrequency;
  }

  start(): void {
    const { config, host, log, report } = this.deps;
    if (!config.enabled.ntp) log.info("disable ntp: measuring only, no clock is steered");
    else if (!this.steering.kernel) {
      const cause = config.clockControl ? "no CAP_SYS_TIME" : "--no-clock-control";
      log.info(`${cause}: the system clock is left alone; keeping and serving a software clock`);
    }
    const stored = this.#storedFrequency;
    if (stored === undefined) report.system("freq_not_set");
    else report.system("freq_set", `${(stored * 1e6).toFixed(3)} PPM`);
    // What an earlier daemon told the kernel may no longer hold.
    this.#followSwitch();
    this.updateStatus();
    this.#clockWatch = host.onClockSet(() => this.#clockWasSet());
    this.evaluate();
  }

  stop(): void {
    this.#stopped = true;
    for (const timer of [this.#orphanTimer, this.#expiryTimer, this.#statusTimer]) timer?.cancel();
    this.#clockWatch?.cancel();
    this.#hold();
    // The kernel's own bound would not grow as fast as the clock may drift.
    if (this.#vouched && this.steering.kernel && this.#excessDrift > 0) {
      this.timekeeper.system.unsynchronise();
      this.updateStatus();
    }
    this.steering.release();
  }

  addSample(source: Source, sample: Sample): void {
    if (this.deps.nearLeap() || this.#noticeJump()) return;
    this.timekeeper.addSample(source, sample);
    this.evaluate();
    this.deps.events.emit("sample", source);
  }

  /** Runs selection, and acts on it. To be called whenever a source has changed. */
  evaluate(): void {
    const { timekeeper, deps } = this;
    if (this.#noticeJump()) return;
    this.#followSwitch();
    const now = this.steering.now();
    timekeeper.clock.frequency = this.steering.frequency;
    const decision = timekeeper.evaluate(now);
    if (decision) this.#carryOut(decision, now);
    else if (timekeeper.system.synchronised || this.#vouched) this.updateStatus();
    this.#awaitExpiry();
    this.#noteSystemClock();
    deps.publish();
    deps.events.emit("selected");
    this.#orphanTimer?.cancel();
    const wait = timekeeper.orphanWaitEnd - now.elapsed;
    if (!timekeeper.system.peer && wait > 0) {
      this.#orphanTimer = deps.host.after(wait + 0.01, () => this.evaluate());
    }
  }

  /** Tells the kernel how good its clock is, and of any leap second. */
  updateStatus(): void {
    const { system, discipline, steers } = this.timekeeper;
    const { clock } = this.steering;
    this.#statusTimer?.cancel();
    if (!steers) return;
    const synchronised = this.#vouched = system.synchronised && !system.orphan;
    const excess = synchronised && this.steering.kernel ? this.#excessDrift : 0;
    const bound = system.rootDistanceAt(clock.now());
    const interval = excess > 0 ? Math.max(STATUS_LEAD * bound / excess, 1) : 0;
    clock.setStatus({
      synchronised,
      maxError: system.synchronised
        ? bound + excess * interval +
          this.steering.unattendedError
        : MAX_DISPERSION,
      estimatedError: discipline.jitter,
      ...this.leapStatus,
    });
    if (excess === 0 || this.#stopped) return;
    this.#statusTimer = this.deps.host.after(interval, () => this.updateStatus());
  }

  /** Voids the samples after the clock has jumped by no doing of ours, and selects without them. */
  startAfresh(jump: Jump): void {
    const size = sizeOf(jump);
    this.deps.log.warning(
      `the clock has jumped by ${size.toFixed(3)} s: the machine was suspended, or another ` +
        "program has set it; measuring afresh",
    );
    this.#hold();
    this.timekeeper.discardSamples(errorOf(jump), this.steering.now());
    this.updateStatus();
    this.deps.events.emit("jumped", size);
    this.evaluate();
  }

  /** The sources have made a leap second, and the clock was not allowed to. */
  leapMissed(): void {
    this.timekeeper.discardSamples(1, this.steering.now());
    this.updateStatus();
  }

  get #excessDrift(): number {
    return Math.max(this.timekeeper.system.dispersionRate - KERNEL_TOLERANCE, 0);
  }

  /** No poll need be due at the moment when the bound grows past use. */
  #awaitExpiry(): void {
    this.#expiryTimer?.cancel();
    if (this.#stopped || !this.timekeeper.system.synchronised) return;
    const wait = Math.min(this.timekeeper.timeOfUse(this.steering.now()), MAX_TIMER);
    this.#expiryTimer = this.deps.host.after(wait + 0.01, () => this.evaluate());
  }

  /** The kernel forgets its status and its leap second at any step, even one too small to notice. */
  #clockWasSet(): void {
    const { timekeeper, steering, deps } = this;
    if (!this.#noticeJump() && this.#vouched) this.updateStatus();
    if (deps.leapDue()) return this.#allowForJumpAtLeap();
    if (timekeeper.steers) steering.clock.rearmLeap?.();
    this.#noteSystemClock();
  }

  /** A jump that is not the leap second may also have taken the clock across it. */
  #allowForJumpAtLeap(): void {
    const jump = this.steering.peekJump();
    if (!jump || (jump.slept === 0 && Math.abs(Math.abs(jump.stepped) - 1) < NOTICEABLE)) return;
    this.timekeeper.discardSamples(errorOf(jump) + 1, this.steering.now());
    this.updateStatus();
    this.deps.publish();
  }

  /** True time less the steered clock's now, by the last update. */
  #unslewed(): Seconds {
    const { steering, timekeeper: { system, steers, inSpike } } = this;
    return steers && !inSpike && !steering.kernel ? steering.left : system.offset;
  }

  #noteSystemClock(): void {
    const { steering, timekeeper: { system, steers }, deps: { config, log } } = this;
    system.systemUnkept = config.clockControl && !(steers && steering.kernel);
    system.systemOffset = steering.ahead + this.#unslewed();
    const { systemOffset: offset } = system;
    if (Math.abs(offset) < TOLERATED_OFFSET / 2) this.#warnedOfSystemClock = false;
    if (!system.systemWrong || this.#warnedOfSystemClock) return;
    this.#warnedOfSystemClock = true;
    log.warning(
      `the system clock is ${Math.abs(offset).toFixed(3)} s ${offset > 0 ? "slow" : "fast"}, and ` +
        `is left so: ${steers ? "setting it needs CAP_SYS_TIME" : "`disable ntp` is in force"}`,
    );
  }

  /** `enable ntp` and `disable ntp` may come at any time. */
  #followSwitch(): void {
    const { timekeeper, deps: { config: { enabled } } } = this;
    if (timekeeper.steers === enabled.ntp) return;
    timekeeper.steers = enabled.ntp;
    this.steering.hold(timekeeper.discipline.frequency);
  }

  #hold(): void {
    if (this.timekeeper.steers) this.steering.hold();
  }

  /** Returns true if the samples have become void, and selection has run without them. */
  #noticeJump(): boolean {
    const { log, events, leapDue } = this.deps;
    const jump = leapDue() ? undefined : this.steering.takeJump();
    if (jump === undefined) return false;
    if (errorOf(jump) === 0) {
      log.info("another program has stepped the system clock; the software clock stays as it was");
      events.emit("jumped", 0);
      return false;
    }
    this.startAfresh(jump);
    return true;
  }

  #slewEnded(offset: Seconds): void {
    this.timekeeper.slewEnded(offset, this.steering.now());
    this.evaluate();
  }

  #carryOut(decision: Decision, now: Moment): void {
    const { config, events } = this.deps;
    if (decision.kind === "panic") return this.deps.fail(panic(decision.offset, config));
    if (this.intercept) return this.intercept(decision);
    const offset = decision.kind === "slew" ? decision.correction.offset : decision.offset;
    if (decision.kind !== "slew") {
      this.steering.step(offset, this.timekeeper.discipline.frequency);
      this.timekeeper.stepped(offset, this.steering.now());
      this.steering.hold(this.timekeeper.discipline.frequency);
      events.emit("jumped", offset);
    } else if (this.timekeeper.steers) this.#slew(decision.correction, now);
    this.updateStatus();
    events.emit("corrected", offset, decision.kind === "step");
  }

  #slew(correction: Correction, now: Moment): void {
    const { enabled, tinker } = this.deps.config;
    const { steering } = this;
    const loopPoll = enabled.kernel && !wantsSmoothClock(tinker) ? correction.loopPoll : undefined;
    let frequency: number | undefined;
    if (this.kernelPps && steering.kernel) frequency = steering.defer();
    else if (loopPoll !== undefined) frequency = steering.delegate(correction.offset, loopPoll);
    if (frequency === undefined) steering.follow(correction, now);
    else this.timekeeper.discipline.adopt?.(frequency);
    this.timekeeper.system.rootDispersion += steering.overshoot;
  }
}

function panic(offset: Seconds, { tinker }: Config): Fatal {
  const summed = Math.abs(offset) <= tinker.panic;
  const advice = summed
    ? "check the sources"
    : tinker.allowFirstPanic
    ? "-g excuses only the first correction, so check the sources and set the clock by hand"
    : "set it by hand, or start with -g to allow one such step";
  return new Fatal(
    `the clock is off by ${offset.toFixed(0)} s,${
      summed ? " which with the earlier steps is" : ""
    }` +
      ` more than the panic threshold of ${tinker.panic} s: ${advice}; ` +
      "`tinker panic 0` allows any step, as a virtual machine that is paused may need",
  );
}
