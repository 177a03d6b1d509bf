/**
 * The default discipline: one estimate of the clock from the samples of all chosen sources. This
 * file feeds the models, and decides what a sample that they did not expect means.
 * `docs/accuracy.md` describes the whole.
 */

import type { Seconds } from "../../base/time.ts";
import { MATURE_SAMPLES } from "../filter.ts";
import type { Sample } from "../sample.ts";
import type { DisciplineSettings } from "../settings.ts";
import type { Source } from "../source.ts";
import { exceedsStepThreshold } from "../step_policy.ts";
import type { Moment } from "../timescale.ts";
import type { Prediction } from "./clock_model.ts";
import { coarseFrequency } from "./coarse_frequency.ts";
import { consensus } from "./consensus.ts";
import { clamp, type Correction, type Discipline, runningRms } from "./discipline.ts";
import { FREQUENCY_RANGE, FrequencyPrior, UNMEASURED } from "./frequency_prior.ts";
import { ModelBank } from "./model_bank.ts";
import { Path } from "./path.ts";

/** How far the frequency may have moved while the machine was suspended. */
const RESUME_ERROR = 1e-6;
/**
 * Until a source has this many samples, each update starts again from the first one, since delay
 * floors and noise are then far better known than when the early samples came.
 */
const WARM_UP_SAMPLES = 16;
/** Surprises in a row after which a source is asked again at once, to settle the matter. */
const OUTLIERS_BEFORE_REPOLL = 2;
/** Surprises in a row after which a source is believed though no other has been heard. */
const MAX_HELD = 4;
/** The share of the poll interval over which a correction is spread. */
const SLEW_SHARE = 1 / 64;

interface Reading {
  readonly path: Path;
  readonly sample: Sample;
}

const byTime = (a: Reading, b: Reading) => a.sample.time - b.sample.time;

export class Estimator implements Discipline {
  frequency: number;
  frequencyError: number;
  jitter: Seconds = 0;
  wander = 0;
  readonly #paths = new Map<Source, Path>();
  #bank: ModelBank<Path>;
  #prior: FrequencyPrior;
  #lastMeasured: Seconds = -Infinity;
  #young = true;
  #turns = 0;
  /** Whether a step is being waited for. */
  #farOff = false;
  #slewTime: Seconds = 1;

  /** @param stored Whether `initial`, the frequency to start from, has been measured before. */
  constructor(
    private readonly settings: DisciplineSettings,
    initial: number,
    stored: boolean,
  ) {
    this.#prior = new FrequencyPrior(initial, stored);
    this.#bank = this.#newBank(0);
    this.frequency = initial;
    this.frequencyError = this.#bank.frequencyError;
  }

  observe(source: Source, measured: Sample): void {
    // Round trips are compared as the oscillator counted them, whatever its frequency was thought to be.
    const sample = { ...measured, delay: measured.delay / (1 + this.frequency) };
    const bank = this.#bank;
    const path = this.#paths.get(source) ?? new Path(source, this.#turns++);
    this.#paths.set(source, path);
    const expected = this.#expect({ path, sample });
    const rerouted = path.add(sample, expected, bank.wander, this.settings.huffPuff);
    // A source that is long out of use gives up its slot, which keeps the models small.
    if (rerouted || path.unread > WARM_UP_SAMPLES) this.#release(path);
    path.surprises = this.#isSurprising({ path, sample }) ? path.surprises + 1 : 0;
    if (this.#lastMeasured < (path.history.at(-2)?.time ?? -Infinity)) this.#acquire();
  }

  measure(steering: Source[], now: Moment): Seconds | undefined {
    const paths = steering.flatMap((source) => this.#paths.get(source) ?? []);
    if (paths.every((path) => path.unread === 0)) return undefined;
    this.#lastMeasured = now.elapsed;
    this.#young &&= paths.every((path) => path.history.length <= WARM_UP_SAMPLES);
    if (this.#young) {
      this.#bank = this.#newBank(Math.min(...paths.map(({ history }) => history[0].time)));
      for (const path of this.#paths.values()) path.rewind();
    }
    const readings = paths.flatMap((path) => {
      // The vote that has let a source in says nothing of its older samples.
      const count = this.#young ? path.unread : Math.min(path.unread, MATURE_SAMPLES);
      const unread = path.history.slice(path.history.length - count);
      path.unread = 0;
      return unread.map((sample) => ({ path, sample }));
    });
    for (const reading of readings.sort(byTime)) this.#consider(reading, paths);
    if (!this.#bank.sound) this.#startOver(paths, now.elapsed);

    const bank = this.#bank;
    const opinions = paths.filter((path) => bank.tracks(path)).map((path) => ({
      ...bank.predict(path, now.elapsed),
      bound: path.bound,
    }));
    const { offset, error } = consensus(opinions);
    this.jitter = error;
    const refined = this.#prior.refine({ frequency: bank.frequency, error: bank.frequencyError });
    const frequency = clamp(refined.frequency, FREQUENCY_RANGE);
    this.wander = runningRms(this.wander, frequency - this.frequency);
    this.frequency = frequency;
    this.frequencyError = refined.error;
    this.#slewTime = Math.max(SLEW_SHARE * 2 ** Math.min(...paths.map(({ poll }) => poll)), 1);
    this.#farOff = exceedsStepThreshold(offset - now.slewed, this.settings);
    return offset - now.slewed;
  }

  steer(offset: Seconds): Correction {
    return { offset, frequency: this.frequency, slewTime: this.#slewTime };
  }

  stepped(step: Seconds): void {
    this.#farOff = false;
    this.#bank.shift(-step);
    for (const path of this.#paths.values()) path.shift(-step);
  }

  discardSamples(): void {
    for (const source of this.#paths.keys()) this.forget(source);
    this.#bank.loosenAll(0, RESUME_ERROR, 0);
  }

  forget(source: Source): void {
    const path = this.#paths.get(source);
    if (path) this.#release(path);
    this.#paths.delete(source);
    // Starting again would lose what this source has taught.
    if (path && path.lastAbsorbed > -Infinity) this.#young = false;
  }

  pollFor(source: Source): number {
    const path = this.#paths.get(source);
    const expedited = path && path.surprises > 0 && path.surprises <= OUTLIERS_BEFORE_REPOLL;
    return path && !expedited && !this.#farOff ? path.poll : source.options.minPoll;
  }

  #newBank(time: Seconds): ModelBank<Path> {
    return new ModelBank(this.#prior.frequency, UNMEASURED, time);
  }

  /** While selection passes no source, the cause may be a frequency that is far off. */
  #acquire(): void {
    const paths = [...this.#paths.values()];
    const heard = paths.filter(({ source }) => source.reach !== 0 && !source.options.noselect);
    const drift = coarseFrequency(
      heard.map(({ history, source }) => ({
        samples: history,
        rootDistance: source.rootDelay / 2 + source.rootDispersion,
      })),
      this.frequency,
    );
    if (drift === undefined || Math.abs(drift) > FREQUENCY_RANGE) return;
    [this.frequency, this.frequencyError] = [drift, UNMEASURED];
    this.#prior = new FrequencyPrior(drift, false);
    this.#young = true;
    for (const path of paths) path.history = path.history.slice(-MATURE_SAMPLES);
  }

  /** Keeps only the clock's present frequency, and the newest sample of each source. */
  #startOver(paths: Path[], time: Seconds): void {
    this.#bank = new ModelBank(this.frequency, UNMEASURED, time);
    for (const path of this.#paths.values()) path.rewind();
    for (const path of paths) {
      path.unread = 0;
      this.#absorb({ path, sample: path.history[path.history.length - 1] });
    }
  }

  #expect({ path, sample }: Reading): Prediction | undefined {
    return this.#bank.tracks(path) ? this.#bank.predict(path, sample.time) : undefined;
  }

  #isSurprising(reading: Reading): boolean {
    const { path, sample } = reading;
    return this.#bank.isSurprised(path, path.interpret(sample, this.#expect(reading)));
  }

  #release(path: Path): void {
    this.#bank.drop(path);
    path.held = [];
  }

  /**
   * One surprise may be a glitch, and is held back. If most sources have one, our own clock has
   * changed; if one source keeps surprising while another does not, that source has.
   */
  #consider(reading: Reading, paths: Path[]): void {
    const { path, sample } = reading;
    if (!this.#isSurprising(reading)) {
      path.held = [];
      return this.#absorb(reading);
    }
    path.held.push(sample);
    const tracked = paths.filter((other) => this.#bank.tracks(other));
    const surprised = tracked.filter(({ held }) => held.length > 0);
    const held = surprised.flatMap((path) => path.held.map((sample) => ({ path, sample })));
    const lastCalm = Math.max(...tracked.map(({ lastAbsorbed }) => lastAbsorbed));
    // A frequency from one burst, carried far past it, deserves no benefit of the doubt.
    const baseline = lastCalm - Math.min(...tracked.map(({ firstHeard }) => firstHeard));
    const unproven = this.#young && baseline < (sample.time - lastCalm) / 2;
    if (
      2 * surprised.length > tracked.length && (unproven || held.length > OUTLIERS_BEFORE_REPOLL)
    ) {
      this.#allowForJump(held.sort(byTime), lastCalm);
      for (const other of surprised) other.held = [];
      // An earlier one may have caught a server in the middle of a slew.
      return held.slice(held.length > OUTLIERS_BEFORE_REPOLL ? 1 : 0).forEach((one) =>
        this.#absorb(one)
      );
    }
    const contradicted = tracked.some((other) => other.lastAbsorbed > path.held[0].time);
    if (path.held.length >= (contradicted ? OUTLIERS_BEFORE_REPOLL + 1 : MAX_HELD)) {
      this.#release(path);
      this.#absorb(reading);
    }
  }

  /** Misses that grow come from the frequency; misses that are all alike, from the offset. */
  #allowForJump(held: Reading[], lastCalm: Seconds): void {
    const misses = held.map(({ path, sample: { time, offset } }) => ({
      time,
      size: offset - this.#bank.predict(path, time).offset,
    }));
    const last = misses[misses.length - 1];
    const start = Math.min(lastCalm, misses[0].time);
    const slopes = [{ time: start, size: 0 }, ...misses.slice(0, -1)].map(({ time, size }) =>
      Math.abs(last.size - size) / (last.time - time + 1e-3)
    );
    this.#bank.loosenAll(last.size, Math.min(...slopes, FREQUENCY_RANGE), start);
  }

  #absorb({ path, sample }: Reading): void {
    const interval = sample.time - path.lastAbsorbed;
    if (this.#bank.tracks(path)) this.#bank.loosenOne(path, path.stray * Math.abs(interval));
    const fit = this.#bank.absorb(path, path.interpret(sample, this.#expect({ path, sample })));
    if (fit) path.noteFit(fit, interval);
    path.lastAbsorbed = sample.time;
  }
}
