/** The system process: takes samples, chooses sources, and says what to do with the clock. */

import { signed } from "../base/text.ts";
import type { Seconds } from "../base/time.ts";
import { Leap, UNSYNCHRONISED } from "../wire/packet.ts";
import type { PeerEvent, SystemEvent } from "../wire/status.ts";
import { followPeer, leadOrphans } from "./clock_update.ts";
import { clamp, type Correction, type Discipline } from "./discipline/discipline.ts";
import { disputedBound, timeOfUse, usefulDistance } from "./error_bound.ts";
import { ANY_FREQUENCY } from "./evidence.ts";
import { Falsetickers } from "./falsetickers.ts";
import { FrequencyCheck } from "./frequency_check.ts";
import { farEnd, type Interval, middleOf } from "./intersection.ts";
import { type Choice, chooseSources } from "./mitigate.ts";
import { BURST_SPACING } from "./polling.ts";
import type { LocalClock, Sample } from "./sample.ts";
import { errorOf } from "./select.ts";
import type { DisciplineSettings, SelectionSettings } from "./settings.ts";
import type { Source } from "./source.ts";
import { StepPolicy, wantsSmoothClock } from "./step_policy.ts";
import { SystemVariables } from "./system.ts";
import type { Moment } from "./timescale.ts";

export type Decision =
  | { readonly kind: "slew"; readonly correction: Correction }
  | { readonly kind: "step" | "panic"; readonly offset: Seconds };

/** Is told of events as they happen. */
export interface Reporter {
  system(event: SystemEvent, detail?: string): void;
  peer(source: Source, event: PeerEvent, detail?: string): void;
}

/** The least offset whose fast slew is waited for, before the clock is called synchronised. */
const WORTH_WAITING: Seconds = 1e-3;

export class Timekeeper {
  /** By association ID, in the order of their creation. */
  readonly sources: Map<number, Source> = new Map();
  readonly system: SystemVariables;
  /** False before the start, and under `disable ntp`: offsets are measured, but none is stepped or refused. */
  steers = false;
  /** The frequency correction that the clock has, and the largest that it can take. */
  readonly clock = { frequency: 0, maxFrequency: Infinity };
  readonly #steps: StepPolicy;
  /** Holds the true frequency, if a majority of the trusted sources is right. */
  #frequency: Interval = ANY_FREQUENCY;
  readonly #frequencyCheck = new FrequencyCheck();
  /** How fast samples lose their worth, where that is faster than `tinker dispersion`. */
  #ageing = 0;
  #lastHadPeer: Seconds = 0;
  #restartedAt: Seconds = 0;
  #followingSince?: Seconds;
  /** Sources with a sample that has not been judged yet. */
  readonly #fresh = new Set<Source>();
  readonly #falsetickers = new Falsetickers();

  constructor(
    private readonly selection: SelectionSettings,
    private readonly tuning: DisciplineSettings,
    private readonly precision: Seconds,
    readonly discipline: Discipline,
    private readonly report: Reporter,
  ) {
    this.system = new SystemVariables(Math.ceil(Math.log2(precision)));
    this.#steps = new StepPolicy(tuning);
  }

  get localClock(): LocalClock {
    const { precision, discipline: { frequency }, tuning } = this;
    const dispersionRate = Math.max(tuning.dispersionRate, this.#ageing);
    return { precision, frequency, dispersionRate, frequencyError: this.#ageing };
  }

  /** Whether a large offset is being waited out. */
  get inSpike(): boolean {
    return this.#steps.inSpike;
  }

  /** For how long from `now` the clock may be called synchronised, if no more is heard. */
  timeOfUse(now: Moment): Seconds {
    const { system, selection } = this;
    return timeOfUse(system, usefulDistance(selection.maxDistance, system.poll), now.time);
  }

  /** When, as `Moment.elapsed`, last resorts come into use if no source is found. */
  get orphanWaitEnd(): Seconds {
    return this.#lastHadPeer + this.selection.orphanWait;
  }

  remove(source: Source): void {
    this.sources.delete(source.id);
    this.#fresh.delete(source);
    this.#falsetickers.forget(source);
    this.discipline.forget(source);
  }

  addSample(source: Source, sample: Sample): void {
    source.filter.add(sample);
    this.#noteEvidence(source, sample);
    // The local clock always agrees with itself, so there is nothing to learn from it.
    if (source.role !== "local") {
      this.discipline.observe(source, sample);
      this.#setAgeing();
    }
    this.#fresh.add(source);
    this.#falsetickers.sampled(source);
  }

  /** To be called whenever a source has changed. */
  evaluate(now: Moment): Decision | undefined {
    const decision = this.#decide(now);
    if (this.system.synchronised && this.timeOfUse(now) <= 0) this.system.unsynchronise();
    return decision;
  }

  #decide(now: Moment): Decision | undefined {
    const { discipline, system } = this;
    const choice = this.#choose(now);
    if (!choice) return this.#goWithout(now);
    if (!choice.steering.some((source) => this.#fresh.has(source))) return this.#cover(choice, now);
    this.#fresh.clear();
    if (choice.peer.role === "local") {
      this.#follow(choice, 0, now);
      return {
        kind: "slew",
        correction: { offset: 0, frequency: discipline.frequency, slewTime: 0 },
      };
    }
    this.#checkFrequency(choice, now);
    const offset = discipline.measure(choice.steering, now);
    if (offset === undefined) return this.#holdOver(choice.truechimers, now);
    this.#setAgeing();
    const wasInSpike = this.#steps.inSpike;
    const drift = discipline.frequency - this.clock.frequency;
    const verdict = this.steers ? this.#steps.judge(offset, now.elapsed, drift) : "slew";
    if (verdict === "wait") {
      if (!wasInSpike) this.report.system("spike_detect", `${signed(offset, 6)} s`);
      system.offset = offset;
      if (system.synchronised) this.#follow(choice, offset, now);
      return undefined;
    }
    if (verdict !== "slew") {
      if (verdict === "step") this.#expectFrequency();
      this.report.system(
        verdict === "step" ? "clock_step" : "panic_stop",
        `${signed(offset, 6)} s`,
      );
      return { kind: verdict, offset };
    }

    const correction = discipline.steer(offset, now);
    this.#expectFrequency();
    const fast = this.steers && this.tuning.algorithm === "estimator" &&
      this.#steps.isStarting(now.elapsed) && !wantsSmoothClock(this.tuning);
    // A client that sampled a fast slew would take it for a wild frequency.
    const slewingFast = fast &&
      Math.abs(offset) > Math.max(choice.peer.rootDistance, WORTH_WAITING);
    system.offset = offset;
    if (system.synchronised || !slewingFast) this.#follow(choice, offset, now);
    return { kind: "slew", correction: { ...correction, fast } };
  }

  /** To be called once the clock has been stepped; `now` is after the step. */
  stepped(step: Seconds, now: Moment): void {
    for (const { filter, evidence, role } of this.sources.values()) {
      if (role === "local") continue;
      filter.shift(step);
      evidence.shift(step);
    }
    this.discipline.stepped(step);
    this.system.offset = 0;
    this.slewEnded(0, now);
  }

  /** To be called when a step or a slew has left `offset` to correct. */
  slewEnded(offset: Seconds, now: Moment): void {
    const choice = this.#choose(now);
    if (choice) this.#follow(choice, offset, now);
  }

  /** To be called when the clock has jumped, perhaps wrongly by `error`; `now` is after it. */
  discardSamples(error: Seconds, now: Moment): void {
    const { system } = this;
    for (const source of this.sources.values()) {
      if (source.role !== "local") source.discardSamples();
    }
    this.discipline.discardSamples();
    this.#steps.clockMoved();
    this.#restartedAt = now.elapsed + BURST_SPACING;
    if (!system.synchronised) return;
    // Where this clock is itself the reference, whoever sets it sets the truth.
    const uncertainty = system.orphan || system.peer?.role === "local" ? 0 : error;
    system.rootDispersion = system.rootDispersionAt(now.time) + uncertainty;
    system.referenceTime = now.time;
    if (uncertainty > this.selection.maxDistance) system.unsynchronise();
  }

  /** The sources whose samples say something of the clock. */
  get #heard(): Source[] {
    return [...this.sources.values()].filter(({ reach, role, options, filter }) =>
      reach !== 0 && role !== "local" && !options.noselect && filter.samples.length > 0
    );
  }

  #noteEvidence(source: Source, sample: Sample): void {
    const { system, discipline, tuning } = this;
    // The round trip was timed by a clock whose frequency is itself in doubt.
    const mistimed = sample.delay * farEnd(this.#frequency, discipline.frequency);
    const error = errorOf(sample, source, system.stratum) + mistimed;
    source.evidence.add(sample, error, this.#frequency, tuning.dispersionRate / 2);
    source.requests.reset();
    if (source.isThisHost) return;
    // A reference clock does not show that the network is up, but need not wait for it either.
    for (const { kind, requests, evidence } of this.sources.values()) {
      if (source.kind !== "refclock" || kind === "refclock" || evidence.isEmpty) {
        requests.otherAnswered();
      }
    }
  }

  #checkFrequency(choice: Choice, { elapsed }: Moment): void {
    const { frequency, frequencyError } = this.discipline;
    const excused = this.inSpike ? 0 : 3 * frequencyError;
    if (this.#frequencyCheck.fails(frequency, excused, this.#frequency, choice, elapsed)) {
      this.discipline.restartFrom(middleOf(this.#frequency));
    }
  }

  /** The clock is about to be given the discipline's frequency. */
  #expectFrequency(): void {
    const { clock, discipline } = this;
    if (this.steers) clock.frequency = clamp(discipline.frequency, clock.maxFrequency);
  }

  #setAgeing(): void {
    const { frequency, frequencyError } = this.discipline;
    this.#ageing = Math.min(3 * frequencyError, farEnd(this.#frequency, frequency));
  }

  /** How fast the clock may be leaving true time. */
  #drift(): number {
    const { clock, discipline: { frequency, frequencyError } } = this;
    const likely = 3 * frequencyError + Math.abs(frequency - clock.frequency);
    const possible = farEnd(this.#frequency, clock.frequency);
    // The bound is counted in the steered clock's seconds.
    return Math.max(likely, possible) / (1 + Math.min(clock.frequency, 0));
  }

  #choose(now: Moment): Choice | undefined {
    const { system, localClock } = this;
    const sources = [...this.sources.values()];
    for (const source of sources) source.filter.refresh(now, localClock);
    // With nothing but last resorts configured, there is nothing to wait for.
    const onlyLastResorts = this.selection.orphan >= UNSYNCHRONISED &&
      sources.every(({ role, kind }) =>
        role === "local" || role === "modem" || kind === "broadcast"
      );
    const { choice, frequency } = chooseSources(sources, {
      settings: this.selection,
      now,
      frequency: this.#frequency,
      restartedAt: this.#restartedAt,
      followingSince: this.#followingSince,
      stratum: system.stratum,
      peer: system.peer,
      orphanWaitExpired: onlyLastResorts || now.elapsed >= this.orphanWaitEnd,
      falsetickers: this.#falsetickers,
    });
    this.#frequency = frequency;
    this.#setAgeing();
    // The samples were aged by a doubt of the frequency which they have just ended.
    if (this.localClock.dispersionRate < localClock.dispersionRate / 2) return this.#choose(now);
    for (const source of choice ? sources : []) this.#falsetickers.note(source, now.elapsed);
    const previous = system.peer;
    system.peer = choice?.peer;
    system.truechimers = choice?.truechimers ?? [];
    system.voters = choice?.voters ?? [];
    if (choice && choice.peer !== previous) this.report.peer(choice.peer, "sys_peer");
    if (!choice && previous) {
      this.report.system("no_sys_peer");
      // It may be our clock that has gone wrong, and the peer that is right.
      system.rootDispersion += previous.filter.provenError;
    }
    const ordinary = (peer?: Source) =>
      peer !== undefined && peer.role !== "local" && peer.role !== "modem" &&
      peer.stratum < this.selection.orphan;
    this.#followingSince = ordinary(choice?.peer) ? this.#followingSince ?? now.elapsed : undefined;
    if (ordinary(choice?.peer) || ordinary(previous)) this.#lastHadPeer = now.elapsed;
    return choice;
  }

  /** Describes the clock, which is about to be slewed by `offset`, to its clients. */
  #follow(choice: Choice, offset: Seconds, now: Moment): void {
    const { system } = this;
    followPeer(system, choice, { offset, jitter: this.discipline.jitter }, now.time);
    // Until the frequency is known, the clock may drift far faster than the usual allowance.
    const drift = choice.peer.role === "local" ? 0 : this.#drift();
    system.dispersionRate = Math.max(this.tuning.dispersionRate, drift);
    if (this.timeOfUse(now) <= 0) system.unsynchronise();
    else if (!system.synchronised) {
      system.synchronised = true;
      this.report.system("clock_sync");
    }
  }

  /** The sources that steer have nothing new, but the others may have moved the majority's interval. */
  #cover({ peer, interval }: Choice, now: Moment): undefined {
    const { system } = this;
    if (!system.synchronised || system.orphan || peer.role === "local") return;
    system.rootDispersion += Math.max(farEnd(interval, 0) - system.rootDistanceAt(now.time), 0);
  }

  /** There is nothing to correct by, but `sources` may still show that the bound does not hold. */
  #holdOver(sources: Source[], now: Moment): undefined {
    const { system } = this;
    const heard = sources.filter(({ leap, role, trusted, isThisHost }) =>
      trusted && !isThisHost && leap !== Leap.unknown && role !== "pps"
    );
    if (!system.synchronised || system.orphan || heard.length === 0) return;
    const bound = system.rootDistanceAt(now.time);
    const wider = disputedBound(bound, heard, now, this.clock.frequency);
    if (wider === bound) return;
    system.rootDispersion += wider - bound;
    system.dispersionRate = Math.max(system.dispersionRate, this.#drift());
  }

  #goWithout(now: Moment): undefined {
    const { system, selection: { orphan } } = this;
    if (orphan >= UNSYNCHRONISED || now.elapsed < this.orphanWaitEnd) {
      return this.#holdOver(this.#heard, now);
    }
    leadOrphans(system, orphan, now.time);
  }
}
