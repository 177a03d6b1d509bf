/**
 * Feeds samples to the filters through an innovation gate. An outlier may be a glitch, so it is held
 * back until more samples show whether our clock has changed, or the source's, or neither.
 */

import type { Seconds } from "../../base/time.ts";
import type { Sample } from "../sample.ts";
import { clamp } from "./discipline.ts";
import { DriftDetector } from "./drift_detector.ts";
import { FilterBank, type Prediction } from "./filter_bank.ts";
import { FREQUENCY_RANGE } from "./frequency_prior.ts";
import type { Observation } from "./kalman_filter.ts";
import type { SourceModel } from "./source_model.ts";

/** Outliers that show a change rather than a glitch. */
const CONFIRMING_OUTLIERS = 3;
/** A server's correction may be this many times its usual error. */
const CORRECTION_SPAN = 8;
/** Poll intervals after which a silent source is no longer waited for. */
const OVERDUE = 1.1;
/** Innovations are alike if they differ by this share. */
const ALIKE = 0.25;
/** In standard deviations. */
const HUBER_LIMIT = 2;

interface Outlier {
  readonly model: SourceModel;
  readonly sample: Sample;
  readonly innovation: Seconds;
  /** How far the sample itself may be wrong. */
  readonly slack: Seconds;
}

/**
 * The part of an innovation that is put down to the source alone, as in Huber's robust estimator. One
 * source then cannot persuade the filters that our oscillator has become unstable.
 */
function ownShareOf({ offset, halfWidth, noise }: Observation, expected: Prediction): Seconds {
  const gap = Math.max(Math.abs(offset - expected.offset) - halfWidth, 0);
  return Math.sqrt(Math.max((gap / HUBER_LIMIT) ** 2 - expected.variance - noise ** 2, 0));
}

/** Whether three innovations are alike or grow steadily, as after a jump of time or of frequency. */
function fitOneJump([a, b, c]: Outlier[]): boolean {
  const share = (b.sample.time - a.sample.time) / (c.sample.time - a.sample.time || 1);
  const bend = a.innovation + share * (c.innovation - a.innovation) - b.innovation;
  const tolerance = ALIKE * Math.abs(c.innovation) + Math.max(a.slack, b.slack, c.slack);
  return a.innovation * c.innovation > 0 && b.innovation * c.innovation > 0 &&
    Math.abs(a.innovation) - Math.abs(c.innovation) < tolerance && Math.abs(bend) < tolerance;
}

export class Tracker {
  readonly bank: FilterBank;
  readonly #drift = new DriftDetector();
  /** Oldest first. */
  #held: Outlier[] = [];

  constructor(frequency: number, time: Seconds) {
    this.bank = new FilterBank(frequency, time);
  }

  expect(model: SourceModel, time: Seconds): Prediction | undefined {
    return this.bank.tracks(model) ? this.bank.predict(model, time) : undefined;
  }

  isOutlier(model: SourceModel, sample: Sample): boolean {
    return this.bank.isOutlier(model, this.#interpret(model, sample));
  }

  /** @param chosen All the sources in use. */
  add(model: SourceModel, sample: Sample, chosen: SourceModel[]): void {
    const expected = this.expect(model, sample.time);
    const observation = model.interpret(sample, expected);
    if (expected && this.bank.isOutlier(model, observation)) {
      const innovation = sample.offset - expected.offset;
      this.#held.push({
        model,
        sample,
        innovation,
        slack: observation.halfWidth + observation.noise,
      });
    } else {
      this.#release(model);
      const drift = expected && this.#drift.add(observation, expected);
      if (drift) this.bank.allowJump(0, clamp(drift, FREQUENCY_RANGE), sample.time);
      const alone = !expected || chosen.length === 1;
      this.bank.update(model, observation, alone ? 0 : ownShareOf(observation, expected));
    }
    this.#held = this.#held.filter((outlier) => chosen.includes(outlier.model));
    if (this.#held.length >= CONFIRMING_OUTLIERS) this.#judge(chosen, sample.time);
  }

  drop(model: SourceModel): void {
    this.bank.drop(model);
    this.#release(model);
  }

  shift(step: Seconds): void {
    this.bank.shift(step);
    this.#held = this.#held.map(({ sample, ...rest }) => (
      { ...rest, sample: { ...sample, offset: sample.offset + step } }
    ));
  }

  #interpret(model: SourceModel, sample: Sample): Observation {
    return model.interpret(sample, this.expect(model, sample.time));
  }

  #release(model: SourceModel): void {
    this.#held = this.#held.filter((outlier) => outlier.model !== model);
  }

  /**
   * A change of our clock shows in every source that is precise enough to see it. Surprises no larger
   * than the sources' own corrections show none: the filters follow a change that small by themselves.
   */
  #judge(chosen: SourceModel[], now: Seconds): void {
    const { bank } = this;
    const latest = this.#held.slice(-CONFIRMING_OUTLIERS);
    const usualForThem = chosen.length > 1 &&
      latest.every(({ model, innovation }) =>
        Math.abs(innovation) < CORRECTION_SPAN * model.wander
      );
    if (!usualForThem && fitOneJump(latest)) {
      const [{ sample: { time: since }, innovation }] = latest;
      const agreeing = new Set(latest.map(({ model }) => model));
      const others = chosen.filter((other) =>
        !agreeing.has(other) && bank.tracks(other) &&
        4 * Math.sqrt(bank.predict(other, now).variance + other.jitter ** 2) < Math.abs(innovation)
      );
      const disagreeing = others.filter((other) => bank.lastUpdate(other) > since);
      const awaited = others.some((other) =>
        now - bank.lastUpdate(other) < OVERDUE * 2 ** other.source.hostPoll
      );
      if (agreeing.size > disagreeing.length) {
        if (agreeing.size > 1 || !awaited) this.#followClockJump(latest);
        return;
      }
    }
    for (const model of chosen) {
      const own = this.#held.filter((outlier) => outlier.model === model);
      if (own.length < CONFIRMING_OUTLIERS) continue;
      const { sample, innovation } = own[own.length - 1];
      this.#release(model);
      model.jumped(sample, bank.predict(model, sample.time));
      bank.update(model, this.#interpret(model, sample), innovation);
    }
  }

  /** Innovations that grow come from the frequency; those that are all alike, from the offset. */
  #followClockJump(outliers: Outlier[]): void {
    const points = outliers.map(({ sample: { time }, innovation }) => ({ time, innovation }));
    const last = points[points.length - 1];
    const start = Math.min(
      Math.max(...outliers.map(({ model }) => this.bank.lastUpdate(model))),
      points[0].time,
    );
    const slopes = [{ time: start, innovation: 0 }, ...points.slice(0, -1)].map((point) =>
      Math.abs(last.innovation - point.innovation) / (Math.abs(last.time - point.time) + 1e-3)
    );
    this.bank.allowJump(last.innovation, Math.min(...slopes, FREQUENCY_RANGE), start);
    this.#held = [];
    for (const { model, sample } of outliers) {
      this.bank.update(model, this.#interpret(model, sample));
    }
  }
}
