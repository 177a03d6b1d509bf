/**
 * The default discipline: one estimate of the clock from the samples of all chosen sources.
 * `docs/reference/accuracy.md` describes the whole.
 */

import type { Seconds } from "../../base/time.ts";
import { FILTER_STAGES, MATURE_SAMPLES } from "../filter.ts";
import type { Sample } from "../sample.ts";
import type { DisciplineSettings } from "../settings.ts";
import type { Source } from "../source.ts";
import { exceedsStepThreshold } from "../step_policy.ts";
import type { Moment } from "../timescale.ts";
import { coarseFrequency, hasSay } from "./coarse_frequency.ts";
import { combine } from "./combine.ts";
import { clamp, type Correction, type Discipline, runningRms } from "./discipline.ts";
import { FREQUENCY_RANGE, FrequencyPrior, UNMEASURED } from "./frequency_prior.ts";
import { SourceModel } from "./source_model.ts";
import { Tracker } from "./tracker.ts";

/** How far the frequency may have moved while the machine was suspended. */
const RESUME_ERROR = 1e-6;
/** Poll intervals over which a correction as large as the estimate's error is slewed. */
const CORRECTION_TIME_RATIO = 1.2;
/** The fewest and the most poll intervals that a slew takes. */
const [SHORTEST_SLEW, LONGEST_SLEW] = [1 / 64, 2];

export class Estimator implements Discipline {
  frequency: number;
  frequencyError = UNMEASURED;
  jitter: Seconds = 0;
  wander = 0;
  readonly #models = new Map<Source, SourceModel>();
  #prior: FrequencyPrior;
  #tracker: Tracker;
  #turns = 0;
  #lastMeasured: Seconds = -Infinity;
  #firstSteered?: Seconds;
  #awaitingStep = false;
  /** The shortest poll interval of the sources in use. */
  #interval: Seconds = 1;
  /** The expected error of the offset, with the sources' own. */
  #error: Seconds = 0;

  /** @param stored Whether `initial`, the frequency to start from, has been measured before. */
  constructor(private readonly settings: DisciplineSettings, initial: number, stored: boolean) {
    this.frequency = initial;
    this.#prior = new FrequencyPrior(initial, stored);
    this.#tracker = new Tracker(initial, 0);
  }

  observe(source: Source, measured: Sample): void {
    // Round trips are compared as the oscillator counted them, whatever its frequency was taken for.
    const sample = { ...measured, delay: measured.delay / (1 + this.frequency) };
    const tracker = this.#tracker;
    const model = this.#models.get(source) ?? new SourceModel(source, this.settings, this.#turns++);
    this.#models.set(source, model);
    const rerouted = model.add(sample, {
      expected: tracker.expect(model, sample.time),
      outlier: tracker.isOutlier(model, sample),
      clockWander: tracker.bank.wander,
      sources: this.#models.size,
    });
    // A source that is long out of use leaves the filters, which keeps them small.
    if (rerouted || model.unread > FILTER_STAGES) tracker.drop(model);
    if (this.#lastMeasured < (model.samples.at(-2)?.time ?? -Infinity)) this.#acquire();
  }

  measure(steering: Source[], now: Moment): Seconds | undefined {
    const chosen = steering.flatMap((source) => this.#models.get(source) ?? []);
    if (chosen.every(({ unread }) => unread === 0)) return undefined;
    this.#lastMeasured = now.elapsed;
    this.#read(chosen);
    if (this.#tracker.bank.diverged) {
      this.#restart(1);
      this.#read(chosen);
    }
    const { bank } = this.#tracker;
    const refined = this.#prior.refine(bank.frequency);
    const frequency = clamp(refined.frequency, FREQUENCY_RANGE);
    this.wander = runningRms(this.wander, frequency - this.frequency);
    [this.frequency, this.frequencyError] = [frequency, refined.error];

    const offset = this.#combine(chosen.filter((model) => bank.tracks(model)), now) - now.slewed;
    this.#awaitingStep = exceedsStepThreshold(offset, this.settings);
    return offset;
  }

  /** The smaller a correction is beside the estimate's own error, the less a slow slew costs. */
  steer(offset: Seconds, { elapsed }: Moment): Correction {
    const polls = CORRECTION_TIME_RATIO * this.#error / (Math.abs(offset) + Number.MIN_VALUE);
    const slewTime = this.#interval * Math.max(Math.min(polls, LONGEST_SLEW), SHORTEST_SLEW);
    // Clients that start with us would take a slow slew for drift.
    this.#firstSteered ??= elapsed;
    const longest = SHORTEST_SLEW * (elapsed - this.#firstSteered);
    return {
      offset,
      frequency: this.frequency,
      slewTime: Math.max(Math.min(slewTime, longest), 1),
    };
  }

  stepped(step: Seconds): void {
    this.#awaitingStep = false;
    this.#tracker.shift(-step);
    for (const model of this.#models.values()) model.shift(-step);
  }

  discardSamples(): void {
    for (const source of this.#models.keys()) this.forget(source);
    this.#tracker.bank.allowJump(0, RESUME_ERROR, 0);
  }

  forget(source: Source): void {
    const model = this.#models.get(source);
    if (model) this.#tracker.drop(model);
    this.#models.delete(source);
  }

  restartFrom(frequency: number): void {
    [this.frequency, this.frequencyError] = [frequency, UNMEASURED];
    this.#restart(MATURE_SAMPLES);
  }

  pollFor(source: Source): number {
    const model = this.#models.get(source);
    return model && !this.#awaitingStep ? model.poll : source.options.minPoll;
  }

  /** Offers the filters what is new. The vote that has let a source in vouches for three samples. */
  #read(chosen: SourceModel[]): void {
    const readings = chosen.flatMap((model) => {
      const count = Math.min(model.unread, MATURE_SAMPLES);
      model.unread = 0;
      return count > 0 ? model.samples.slice(-count).map((sample) => ({ model, sample })) : [];
    });
    readings.sort((a, b) => a.sample.time - b.sample.time);
    for (const { model, sample } of readings) this.#tracker.add(model, sample, chosen);
  }

  #combine(models: SourceModel[], { elapsed }: Moment): Seconds {
    const { bank } = this.#tracker;
    const { offset, variance } = combine(models.map((model) => (
      { ...bank.predict(model, elapsed), bound: model.bound, wander: model.wander }
    )));
    this.#interval = 2 ** Math.min(...models.map(({ poll }) => poll));
    this.jitter = Math.sqrt(variance);
    this.#error = Math.hypot(this.jitter, Math.min(...models.map(({ wander }) => wander)));
    return offset;
  }

  /** While selection passes no source, the cause may be a frequency that is far off. */
  #acquire(): void {
    const heard = [...this.#models.values()].filter(({ source }) => hasSay(source));
    const drift = coarseFrequency(heard, this.frequency);
    if (drift === undefined || Math.abs(drift) > FREQUENCY_RANGE) return;
    this.restartFrom(drift);
  }

  /** Keeps only the present frequency, as a guess, and the newest samples of each source. */
  #restart(samples: number): void {
    this.#prior = new FrequencyPrior(this.frequency, false);
    this.#tracker = new Tracker(this.frequency, 0);
    for (const model of this.#models.values()) model.unread = samples;
  }
}
