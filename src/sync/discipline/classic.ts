/** `discipline classic`: the phase- and frequency-locked loop of RFC 5905 section 11.3. */

import type { Seconds } from "../../base/time.ts";
import { offsetNow, type Sample } from "../sample.ts";
import type { DisciplineSettings } from "../settings.ts";
import type { Source } from "../source.ts";
import { exceedsStepThreshold } from "../step_policy.ts";
import type { Moment } from "../timescale.ts";
import { coarseFrequency, hasSay } from "./coarse_frequency.ts";
import {
  clamp,
  type Correction,
  type Discipline,
  MAX_FREQUENCY,
  runningRms,
} from "./discipline.ts";
import { FREQUENCY_RANGE } from "./frequency_prior.ts";
import { HuffPuff } from "./huff_puff.ts";

/** The time constant, in poll intervals. */
const PLL_GAIN = 16;
const FLL_GAIN = 0.25;
/** Linux's PLL has no longer time constant. */
const KERNEL_MAX_POLL = 10;
/** An offset within this many jitters counts towards a longer poll, up to `POLL_LIMIT`. */
const [POLL_GATE, POLL_LIMIT] = [4, 30];
/** The loop closes once the offset at the start is down to this. */
const SETTLED: Seconds = 500e-6;
/** The least time over which a frequency is measured, whatever `stepout` is. */
const LEAST_MEASUREMENT: Seconds = 30;

/** True time less the free-running clock's, at a time. */
type Point = Pick<Sample, "time" | "offset">;

export class ClassicLoop implements Discipline {
  jitter: Seconds = 0;
  wander = 0;
  /** While measuring and settling the offset is slewed out at once, and the loop is open. */
  #state: "measuring" | "settling" | "locked";
  #poll = -Infinity;
  #pollCount = 0;
  /** The first update while measuring, and the last one after that. */
  #previous?: Point;
  #previousOffset?: Seconds;
  /** When an offset that is still left must come from the frequency, which is the loop's job. */
  #settledBy?: Seconds;
  #lastUsed: Seconds = -Infinity;
  /** The mean age of the samples behind the last offset. */
  #age: Seconds = 0;
  #lastAsked: Seconds = -Infinity;
  /** Whether the last offset was one to step. */
  #farOff = false;
  readonly #huffPuffs = new Map<Source, HuffPuff>();

  constructor(
    private readonly settings: DisciplineSettings,
    public frequency: number,
    stored: boolean,
  ) {
    this.#state = stored ? "settling" : "measuring";
  }

  get frequencyError(): number {
    return this.#state === "measuring" ? 100e-6 : this.wander;
  }

  observe(source: Source, sample: Sample): void {
    const filter = this.#huffPuffs.get(source) ?? new HuffPuff();
    this.#huffPuffs.set(source, filter);
    filter.add(sample, this.settings.huffPuff);
    const unselected = this.#lastAsked < (source.filter.samples[1]?.time ?? -Infinity);
    if (this.#farOff || unselected) this.#acquire(0);
    else if (this.#state !== "locked") this.#acquire(MAX_FREQUENCY);
  }

  measure(steering: Source[], now: Moment): Seconds | undefined {
    const [peer] = steering;
    this.#lastAsked = now.elapsed;
    const { time } = this.#bestOf(peer, now);
    if (time <= this.#lastUsed) return undefined;
    this.#lastUsed = time;
    this.#poll = Math.max(peer.options.minPoll, Math.min(this.#poll, peer.options.maxPoll));
    let [sum, ages, total] = [0, 0, 0];
    for (const source of steering.filter(({ selection }) => selection !== "outlier")) {
      sum += this.#offsetOf(source, now) / source.rootDistance;
      ages += (now.elapsed - this.#bestOf(source, now).time) / source.rootDistance;
      total += 1 / source.rootDistance;
    }
    this.#age = ages / total;
    this.#farOff = exceedsStepThreshold(sum / total, this.settings);
    return sum / total;
  }

  steer(offset: Seconds, now: Moment): Correction {
    // A frequency is measured where the samples were taken, not where a wrong one has carried them.
    const age = this.#state === "measuring" ? this.#age : 0;
    const point = { time: now.elapsed - age, offset: offset + now.slewed - this.frequency * age };
    const previous = this.#previous ?? point;
    const interval = point.time - previous.time;
    const slope = interval > 0 ? (point.offset - previous.offset) / interval : this.frequency;
    this.jitter = runningRms(this.jitter, offset - (this.#previousOffset ?? offset));
    this.#previousOffset = offset;
    this.#previous = this.#state === "measuring" ? previous : point;

    const patience = Math.max(this.settings.stepout, LEAST_MEASUREMENT);
    if (this.#state === "measuring") {
      if (interval >= patience) {
        this.frequency = clamp(slope, FREQUENCY_RANGE);
        this.#state = "settling";
        this.#previous = undefined;
      }
      return { offset, frequency: this.frequency, slewTime: 1 };
    }
    if (this.#state === "settling") {
      this.#settledBy ??= point.time + patience + Math.abs(offset) / MAX_FREQUENCY;
      if (Math.abs(offset) < SETTLED || point.time > this.#settledBy) this.#state = "locked";
      return { offset, frequency: this.frequency, slewTime: 1 };
    }

    const [{ allan }, loopPoll] = [this.settings, this.#poll];
    const timeConstant = PLL_GAIN * 2 ** loopPoll;
    const byPhase = offset * Math.min(interval, allan) / (4 * timeConstant) ** 2;
    const byFrequency = 2 ** loopPoll < allan
      ? 0
      : FLL_GAIN * (slope - this.frequency) * Math.min(interval / 2 ** loopPoll, 1);
    this.frequency = clamp(this.frequency + byPhase + byFrequency, FREQUENCY_RANGE);
    this.wander = runningRms(this.wander, byPhase + byFrequency);
    this.#adaptPoll(offset);
    const correction = { offset, frequency: this.frequency, slewTime: timeConstant };
    return byFrequency === 0 && loopPoll <= KERNEL_MAX_POLL
      ? { ...correction, loopPoll }
      : correction;
  }

  adopt(frequency: number): void {
    this.frequency = frequency;
  }

  /** The loop pulls in any frequency that does not make it step. */
  restartFrom(frequency: number): void {
    if (this.#farOff) this.#measureFrom(frequency);
  }

  stepped(): void {
    this.#farOff = false;
    this.discardSamples();
  }

  discardSamples(): void {
    this.#previous = this.#previousOffset = undefined;
    this.#poll = -Infinity;
    this.#pollCount = 0;
  }

  forget(source: Source): void {
    this.#huffPuffs.delete(source);
  }

  pollFor(source: Source): number {
    return Math.max(this.#poll, source.options.minPoll);
  }

  /** The loop cannot pull in a frequency that keeps it stepping, or keeps the sources unselected. */
  #acquire(leastChange: number): void {
    const heard = [...this.#huffPuffs.keys()]
      .filter(hasSay)
      .map(({ filter, rootDelay, rootDispersion }) => ({
        samples: filter.samples.toReversed(),
        rootDistance: rootDelay / 2 + rootDispersion,
      }));
    const drift = coarseFrequency(heard, this.frequency);
    if (drift === undefined || Math.abs(drift) > FREQUENCY_RANGE) return;
    if (Math.abs(drift - this.frequency) > leastChange) this.#measureFrom(drift);
  }

  #measureFrom(frequency: number): void {
    this.frequency = frequency;
    this.#state = "measuring";
    this.#previous = this.#settledBy = undefined;
  }

  /**
   * The sample of least delay. Age counts only past the Allan intercept, where wander outweighs
   * jitter, and while the loop is open, since the frequency is then too rough to carry one forward.
   */
  #bestOf({ filter }: Source, now: Moment): Sample {
    const { allan, dispersionRate } = this.settings;
    const cost = ({ time, delay }: Sample) => {
      const age = now.elapsed - time;
      return delay + (age > allan || this.#state !== "locked" ? dispersionRate * age : 0);
    };
    return filter.samples.reduce((a, b) => cost(b) < cost(a) ? b : a);
  }

  #offsetOf(source: Source, now: Moment): Seconds {
    const sample = this.#bestOf(source, now);
    const offset = offsetNow(sample, now, this.frequency);
    return this.#huffPuffs.get(source)?.correct(offset, sample.delay) ?? offset;
  }

  #adaptPoll(offset: Seconds): void {
    const weight = Math.max(this.#poll, 1);
    this.#pollCount += Math.abs(offset) <= POLL_GATE * this.jitter ? weight : -2 * weight;
    if (Math.abs(this.#pollCount) <= POLL_LIMIT) return;
    this.#poll += Math.sign(this.#pollCount);
    this.#pollCount = 0;
  }
}
