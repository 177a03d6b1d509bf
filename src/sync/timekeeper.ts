/** The system process: takes samples, chooses sources, and says what to do with the clock. */

import type { Seconds } from "../core/time.ts";
import { referenceIdOf, UNSYNCHRONISED } from "../wire/packet.ts";
import type { PeerEvent, SystemEvent } from "../wire/status.ts";
import type { Course, Discipline } from "./discipline/discipline.ts";
import { type Choice, chooseSources } from "./mitigate.ts";
import type { LocalClock, Sample } from "./sample.ts";
import type { DisciplineSettings, SelectionSettings } from "./settings.ts";
import { referenceIdFor, type Source } from "./source.ts";
import { StepPolicy } from "./step_policy.ts";
import { SystemVariables } from "./system.ts";
import type { Moment } from "./timescale.ts";

export type Decision =
  | { readonly kind: "slew"; readonly course: Course }
  | { readonly kind: "step" | "panic"; readonly offset: Seconds };

/** Is told of events as they happen. */
export interface Reporter {
  system(event: SystemEvent, detail?: string): void;
  peer(source: Source, event: PeerEvent, detail?: string): void;
}

const LOOPBACK_ID = 0x7f000001;

export class Timekeeper {
  /** By association ID, in the order of their creation. */
  readonly sources: Map<number, Source> = new Map();
  readonly system: SystemVariables;
  readonly #steps: StepPolicy;
  #lastHadPeer: Seconds = 0;
  /** Sources with a sample that has not been judged yet. */
  readonly #fresh = new Set<Source>();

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
    const { precision, discipline: { frequency }, tuning: { dispersionRate } } = this;
    return { precision, frequency, dispersionRate };
  }

  /** When, as `Moment.elapsed`, last resorts come into use if no source is found. */
  get desperateAt(): Seconds {
    return this.#lastHadPeer + this.selection.orphanWait;
  }

  remove(source: Source): void {
    this.sources.delete(source.id);
    this.#fresh.delete(source);
    this.discipline.forget(source);
  }

  addSample(source: Source, sample: Sample): void {
    source.filter.add(sample);
    this.discipline.observe(source, sample);
    this.#fresh.add(source);
  }

  /** To be called whenever a source has changed. */
  evaluate(now: Moment): Decision | undefined {
    const choice = this.#choose(now);
    if (!choice) return this.#goWithout(now);
    if (!choice.steering.some((source) => this.#fresh.has(source))) return undefined;
    this.#fresh.clear();

    const offset = combinedOffset(choice.steering);
    const wasInSpike = this.#steps.inSpike;
    const verdict = this.#steps.judge(offset, now.elapsed);
    if (verdict === "wait" && !wasInSpike) this.report.system("spike_detect", signed(offset));
    if (verdict === "wait") return undefined;
    if (verdict !== "slew") {
      this.report.system(verdict === "step" ? "clock_step" : "panic_stop", signed(offset));
      return { kind: verdict, offset };
    }
    const course = this.discipline.update(choice.steering, now);
    if (!course) return undefined;
    this.#follow(choice, course.offset, now);
    return { kind: "slew", course };
  }

  /** To be called once the clock has been stepped; `now` is after the step. */
  stepped(step: Seconds, now: Moment): void {
    for (const source of this.sources.values()) source.filter.shift(step);
    this.discipline.stepped(step);
    const choice = this.#choose(now);
    if (choice) this.#follow(choice, 0, now);
  }

  #choose(now: Moment): Choice | undefined {
    const { system, localClock } = this;
    const sources = [...this.sources.values()];
    for (const source of sources) source.filter.refresh(now, localClock);
    // With nothing but last resorts configured, there is nothing to wait for.
    const hopeless = this.selection.orphan >= UNSYNCHRONISED &&
      sources.every(({ role, kind }) =>
        role === "local" || role === "modem" || kind === "broadcast"
      );
    const choice = chooseSources(sources, {
      settings: this.selection,
      elapsed: now.elapsed,
      stratum: system.stratum,
      peer: system.peer,
      desperate: hopeless || now.elapsed >= this.desperateAt,
    });
    const previous = system.peer;
    system.peer = choice?.peer;
    system.truechimers = choice?.truechimers ?? [];
    if (choice && choice.peer !== previous) this.report.peer(choice.peer, "sys_peer");
    if (!choice && previous) this.report.system("no_sys_peer");
    const ordinary = (peer?: Source) =>
      peer !== undefined && peer.role !== "local" && peer.role !== "modem" &&
      peer.stratum < this.selection.orphan;
    if (ordinary(choice?.peer) || ordinary(previous)) this.#lastHadPeer = now.elapsed;
    return choice;
  }

  #follow({ peer, steering }: Choice, offset: Seconds, now: Moment): void {
    const { system } = this;
    const squares = steering.reduce((sum, { filter }) => sum + (filter.offset - offset) ** 2, 0);
    system.orphan = false;
    system.stratum = Math.min(peer.stratum + 1, UNSYNCHRONISED);
    system.referenceId = peer.stratum === 0 || !peer.address
      ? peer.referenceId
      : referenceIdFor(peer.address);
    system.referenceTime = now.time;
    system.offset = offset;
    system.jitter = Math.hypot(peer.filter.jitter, Math.sqrt(squares / steering.length));
    system.poll = peer.hostPoll;
    system.rootDelay = peer.rootDelay + peer.filter.delay;
    system.rootDispersion = peer.rootDispersion + peer.filter.dispersion + system.jitter +
      Math.abs(offset);
    system.dispersionRate = this.tuning.dispersionRate;
    if (!system.synchronised) {
      system.synchronised = true;
      this.report.system("clock_sync");
    }
  }

  #goWithout(now: Moment): undefined {
    const { system, selection: { orphan } } = this;
    if (orphan >= UNSYNCHRONISED || now.elapsed < this.desperateAt) return;
    system.orphan = system.synchronised = true;
    system.stratum = orphan;
    system.referenceId = orphan > 1 ? LOOPBACK_ID : referenceIdOf("ORPH");
    system.referenceTime = now.time;
    system.rootDelay =
      system.rootDispersion =
      system.dispersionRate =
      system.offset =
        0;
  }
}

function combinedOffset(sources: Source[]): Seconds {
  const weights = sources.map((source) => 1 / source.rootDistance);
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  return sources.reduce((sum, { filter }, i) => sum + filter.offset * weights[i] / total, 0);
}

function signed(offset: Seconds): string {
  return `${offset < 0 ? "" : "+"}${offset.toFixed(6)} s`;
}
