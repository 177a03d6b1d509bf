/** The association of a reference clock: keeps its driver running, and polls it. */

import { ClockSource, type Driver, type Fudge, type Reading } from "../../drivers/driver.ts";
import { LatenessGate } from "../../drivers/lateness.ts";
import { filterReadings } from "../../drivers/median_filter.ts";
import { PULSE_PRECISION } from "../../drivers/pulse_input.ts";
import type { Emitter } from "../base/emitter.ts";
import type { Log } from "../base/log.ts";
import { measure, type Seconds } from "../base/time.ts";
import type { Config } from "../config/config.ts";
import { type ClockSpec, fudgeOf } from "../config/settings/refclock.ts";
import type { AccessControl } from "../daemon/access_control.ts";
import { Association } from "../daemon/associations/association.ts";
import type { AssociationSet } from "../daemon/associations/set.ts";
import type { ClockKeeper } from "../daemon/clock_keeper.ts";
import type { DaemonEvents } from "../daemon/events.ts";
import type { Steering } from "../daemon/steering.ts";
import type { ClockVariables } from "../daemon/variables.ts";
import type { Devices } from "../host/devices.ts";
import type { Host } from "../host/host.ts";
import { type Sample, sampleAt } from "../sync/sample.ts";
import type { SystemVariables } from "../sync/system.ts";
import type { Reporter, Timekeeper } from "../sync/timekeeper.ts";
import { Leap, Mode, referenceIdOf } from "../wire/packet.ts";
import { applySubtype, optionsFor } from "./driver_defaults.ts";
import { Health } from "./health.ts";
import type { Numbering } from "./numbering.ts";
import { type Owner, Session, type SessionDependencies } from "./session.ts";
import { commonVariables } from "./variables.ts";

export interface RefclockAssociationDependencies {
  readonly host: Host;
  readonly config: Config;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  readonly report: Reporter;
  readonly access: Pick<AccessControl, "addSource" | "removeSource">;
  readonly system: SystemVariables;
  readonly steering: Pick<Steering, "kernel" | "fromSystem" | "errorAt" | "now">;
  readonly timekeeper: Pick<Timekeeper, "discipline" | "localClock" | "sources">;
  readonly clock: Pick<ClockKeeper, "addSample" | "evaluate">;
  readonly sources: Pick<AssociationSet, "create">;
  readonly leaps: SessionDependencies["leaps"];
  readonly clockVariables: ClockVariables;
}

/** Readings from which an unreachable clock gives its first sample, without waiting for a poll. */
const QUICK_READINGS = 4;
const MOST_AGEING: Seconds = 0.1;
const MAX_READINGS = 1024;
/** For how long after a step a device may still hand over stamps from before it. */
const STALE_STAMPS: Seconds = 2;
/** A silent device that has stayed open for this long is there. */
const SURELY_OPEN: Seconds = 15;
/** gpsd may claim half a second for serial time, by which no pulse could ever be numbered. */
const COARSEST: Seconds = 2 ** -4;
/** In log2 of precision: more than a writer's estimate varies, less than from sentences to pulses. */
const OTHER_KIND = 6;
/** `enable calibrate`: the part of the offset that each poll takes into the fudge. */
const CALIBRATION_GAIN = 0.1;

/** The settings that cannot change while the devices are open, and those that move the time. */
const WIRING = ["path", "ppsPath", "baud", "mode", "subtype"] as const;
const TIMING = ["time1", "time2", "flag2", "tai"] as const;

export class RefclockAssociation extends Association<RefclockAssociationDependencies>
  implements Owner {
  readonly unit: number;
  readonly fudge: Fudge;
  readonly health: Health;
  /** As it is for the subtype. */
  private driver: Driver;
  #session?: Session;
  /** The fudge as it was last acted on. */
  #applied: Fudge;
  /** On the monotonic clock. */
  #openedAt = 0;
  #nextTick = 0;
  #nextPoll = 0;
  #ignoreReadingsUntil = 0;
  #missedPoll = false;
  /** Since the last sample, against the free-running clock. */
  #points: Sample[] = [];
  #latest?: Reading;
  readonly #gate = new LatenessGate();

  constructor(
    deps: RefclockAssociationDependencies,
    private readonly devices: Devices,
    readonly numbering: Numbering,
    readonly address: string,
    private readonly spec: ClockSpec,
    private readonly family: Driver,
  ) {
    const name = `${spec.driver.name.toUpperCase()}(${spec.unit})`;
    super(deps, deps.sources.create("refclock", name, optionsFor(family, spec.options), true));
    this.unit = spec.unit;
    this.fudge = fudgeOf(deps.config, address);
    const driver = this.driver = applySubtype(family, this.fudge);
    this.#applied = { ...this.fudge };
    this.health = new Health(deps, this.source, 2 ** (driver.leastPoll ?? 0) + 2);
    const { source } = this;
    source.address = address;
    source.precision = driver.precision;
    source.peerMode = Mode.server;
    source.peerPoll = source.hostPoll;
    this.#describe();
  }

  /** A binding outlasts the pulses, and a kernel that has none steers nothing. */
  get feedsKernel(): boolean {
    const { precision, reach } = this.source;
    return !!this.#session?.kernelPps && precision === PULSE_PRECISION && (reach & 0b11) !== 0;
  }

  /** Opens the devices at once, while the daemon still has its privileges. */
  start(): void {
    this.deps.clockVariables.set(this.source.id, () => this.#variables());
    this.#open();
    this.#nextTick = this.#nextPoll = this.deps.host.monotonic();
    this.wakeIn(0, () => this.#tick());
  }

  /** Follows a change of the fudge. */
  configure(): void {
    const { fudge } = this;
    const changed = (names: readonly (keyof Fudge)[]) =>
      names.some((name) => fudge[name] !== this.#applied[name]);
    if (changed(["mode", "subtype"])) this.driver = applySubtype(this.family, fudge);
    if (changed(WIRING)) this.#open();
    if (changed(TIMING)) {
      this.#points = [];
      this.#forgetSamples();
    }
    this.#applied = { ...fudge };
    this.#describe();
  }

  override jumped(): void {
    const { source, deps } = this;
    this.#points = [];
    this.#gate.clear();
    this.numbering.secondStart = undefined;
    this.#ignoreReadingsUntil = deps.host.monotonic() + STALE_STAMPS;
    this.#session?.call((receiver) => receiver.jumped?.());
    // The local clock has jumped along.
    if (source.role === "local") source.discardSamples();
  }

  override stop(): void {
    super.stop();
    this.#session?.end();
    this.deps.clockVariables.delete(this.source.id);
  }

  measured(reading: Reading): void {
    const { deps, driver } = this;
    this.health.measured();
    if (deps.host.monotonic() < this.#ignoreReadingsUntil) return;
    const precisionOf = (of?: Reading) => of?.precision ?? driver.precision;
    const coarser = precisionOf(reading) - precisionOf(this.#latest);
    if (coarser > OTHER_KIND && this.#points.length > 0) return;
    if (coarser < -OTHER_KIND || reading.late !== this.#latest?.late) this.#points = [];
    const moment = deps.steering.fromSystem(reading.stamp);
    const { offset } = measure([moment.time, reading.time, reading.time, moment.time]);
    this.#points.push(sampleAt(moment, offset, deps.steering.errorAt(moment)));
    if (this.#points.length > MAX_READINGS) this.#points.shift();
    this.#latest = reading;
  }

  deliver(): void {
    const { deps, source, driver } = this;
    const [points, latest] = [this.#points, this.#latest];
    if (points.length === 0 || !latest) return;
    this.#points = [];
    const precision = latest.precision ?? driver.precision;
    const { late } = this.numbering;
    if (Math.abs(precision - source.precision) > OTHER_KIND || late.has(source) !== !!latest.late) {
      this.#forgetSamples();
    }
    if (latest.late) late.add(source);
    else late.delete(source);
    source.precision = precision;
    const resolution = Math.min(2 ** source.precision, COARSEST);

    this.#describe();
    source.pulsed = latest.pulsed ?? false;
    source.clockSource = source.pulsed ? ClockSource.pps : driver.clockSource;
    source.leap = latest.leap ?? Leap.none;
    source.announcesLeaps = latest.leap !== undefined;
    source.referenceTime = latest.time;
    source.lastReceived = deps.steering.now().time;
    source.counts.received++;
    source.unreach = 0;
    const wasReachable = source.reach !== 0;
    source.reach |= 1;
    if (!wasReachable) deps.report.peer(source, "reachable");

    const drift = deps.timekeeper.localClock.frequency;
    const grain = Math.min(resolution, driver.repeatability ?? resolution);
    const prompt = source.role === "local" ? points : this.#gate.pass(points, drift, grain);
    if (prompt.length === 0) return;
    const { time, offset, jitter } = filterReadings(prompt, drift, grain);
    const misplaced = Math.max(...points.map(({ dispersion }) => dispersion));
    const dispersion = resolution + Math.max(jitter, this.fudge.minJitter) + misplaced;
    deps.clock.addSample(source, { time, offset, delay: 0, dispersion });
    this.#calibrate(offset - deps.steering.now().slewed, time);
  }

  /** The jump from the old samples to the new would be taken for a change of frequency. */
  #forgetSamples(): void {
    this.#gate.clear();
    this.source.discardSamples();
    this.deps.timekeeper.discipline.forget(this.source);
  }

  #describe(): void {
    const { source, driver, fudge } = this;
    source.role = this.#latest?.role ?? driver.role?.(this.unit, fudge) ?? "time";
    source.stratum = fudge.stratum ?? driver.stratum ?? 0;
    source.referenceId = referenceIdOf(this.#referenceId);
  }

  get #referenceId(): string {
    return this.fudge.referenceId ?? this.#latest?.referenceId ?? this.driver.referenceId;
  }

  #open(): void {
    const lacking = this.spec.driver.lacks?.(this.fudge);
    if (lacking) this.health.warn(`there is no driver for ${lacking}, so it gives no time`);
    this.#session?.end();
    this.#openedAt = this.deps.host.monotonic();
    this.#session = new Session(this.deps, this.devices, this, this.driver);
  }

  /** Polls fall on ticks, so that a poll finds what a device has for that second. */
  #tick(): void {
    const { source, deps: { host } } = this;
    const now = host.monotonic();
    // The local clock has no device to look after.
    const step = source.role === "local" ? 2 ** source.hostPoll : 1;
    this.#nextTick = Math.max(this.#nextTick + step, now + step / 2);
    this.wakeIn(this.#nextTick - now, () => this.#tick());

    if (!this.#session?.receiver) {
      this.#open();
      // The next poll of a modem may be hours away.
      if (this.#session?.receiver && this.#missedPoll) this.#nextPoll = now;
    } else if (now - this.#openedAt > SURELY_OPEN) this.health.present();
    this.#session?.call((receiver) => receiver.tick?.());
    const eager = (source.reach === 0 || this.#isOutdated) && !this.driver.onDemand;
    if (now >= this.#nextPoll - 0.5) this.#poll(now);
    else if (eager && this.#points.length >= this.#quickReadings) this.deliver();
  }

  /** While the frequency is unknown, a sample is of use for far less than a poll. */
  get #isOutdated(): boolean {
    const { deps: { timekeeper, steering }, source: { filter: { samples: [last] } } } = this;
    const age = last ? steering.now().elapsed - last.time : 0;
    return timekeeper.localClock.frequencyError * age > MOST_AGEING;
  }

  /** Coarse time waits a little, so that the clock is first set by pulses that start with it. */
  get #quickReadings(): number {
    return QUICK_READINGS + (2 ** (this.#latest?.precision ?? -Infinity) > COARSEST ? 2 : 0);
  }

  #poll(now: Seconds): void {
    const { deps, source, driver } = this;
    this.health.polled(driver.onDemand ? Infinity : 2 ** source.hostPoll + 1);
    // Only a telephone call costs enough to be worth a longer poll.
    const wanted = source.role === "modem" ? deps.timekeeper.discipline.pollFor(source) : 0;
    const { minPoll, maxPoll } = source.options;
    source.hostPoll = source.peerPoll = Math.max(minPoll, Math.min(wanted, maxPoll));
    this.#nextPoll = now + 2 ** source.hostPoll;
    this.#missedPoll = !this.#session?.receiver;
    source.counts.sent++;
    source.unreach++;
    source.requests.due(deps.steering.now().elapsed);
    this.#session?.call((receiver) => receiver.poll?.());

    const wasReachable = source.reach !== 0;
    source.reach = ((source.reach << 1) & 0xff) | Number(wasReachable && this.#points.length > 0);
    if (this.#points.length > 0) return this.deliver();
    if (!wasReachable) return;
    if (source.reach === 0) {
      source.filter.clear();
      deps.report.peer(source, "unreachable");
    }
    deps.clock.evaluate();
  }

  /** Moves the fudge so that this clock comes to agree with a pulse or a preferred source. */
  #calibrate(offset: Seconds, time: Seconds): void {
    const { config, system, steering, timekeeper } = this.deps;
    const { peer } = system;
    if (!config.enabled.calibrate || !peer || peer === this.source) return;
    if (peer.selection !== "pps.peer" && !peer.options.prefer) return;
    if (Math.abs(system.offset) > config.tos.minDistance || this.source.role === "local") return;
    const drifted = timekeeper.localClock.frequency * (steering.now().elapsed - time);
    const bySerial = this.source.precision === this.driver.precision;
    const name = bySerial ? this.driver.calibrates ?? "time1" : "time1";
    this.fudge[name] += this.#latest?.measuredDelay ?? 0;
    this.#applied[name] = this.fudge[name] -= CALIBRATION_GAIN * (offset + drifted);
  }

  #variables(): { status: number; variables: Record<string, string> } {
    const { fudge, health, source: { stratum }, driver: { description }, spec } = this;
    const [timecode, referenceId] = [this.#session?.timecode ?? "", this.#referenceId];
    const facts = { description, type: spec.driver.type, timecode, stratum, referenceId };
    const own = this.#session?.receiver?.variables?.();
    return {
      status: health.statusWord,
      variables: { ...commonVariables(facts, fudge, health), ...own },
    };
  }
}
