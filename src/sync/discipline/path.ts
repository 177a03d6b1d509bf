/** What the estimator learns of one source: how good its samples are, and how often to ask. */

import type { Seconds } from "../../base/time.ts";
import type { Sample } from "../sample.ts";
import type { Source } from "../source.ts";
import type { Fit, Observation, Prediction } from "./clock_model.ts";
import { DelayFloor } from "./delay_floor.ts";
import { ErrorShape } from "./error_shape.ts";
import { GAUGE_POINTS, NoiseGauge } from "./noise_gauge.ts";

/** Samples that are kept, to be read late or again. */
const HISTORY = 24;
/** Samples this soon after the first belong to the first burst. */
const BURST_SPAN: Seconds = 20;
/** Polls at one interval before the next longer one. */
const DWELL = 8;
/** How much of the evidence of straying is left after each sample. */
const PULL_FADING = 0.85;
const STRAY_FADING = 0.93;

export class Path {
  /** Oldest first. */
  history: Sample[] = [];
  /** How many of the newest samples the models have not been offered. */
  unread = 0;
  /** Surprising samples that wait for others to explain them. */
  held: Sample[] = [];
  /** How many of the newest samples were surprising. */
  surprises = 0;
  /** The time of the first sample. */
  firstHeard: Seconds = Infinity;
  /** The time of the last sample that the models took. */
  lastAbsorbed: Seconds = -Infinity;
  /** The variance that the source's offset gains on its own in a second. */
  stray = 0;
  poll: number;
  readonly #floor = new DelayFloor();
  readonly #noise = new NoiseGauge();
  readonly #shape = new ErrorShape();
  #rootDistance?: Seconds;
  #lastHeard: Seconds = Infinity;
  /** A server may be slewing off part of this, which the first burst would take for drift. */
  #firstDispersion: Seconds = 0;
  #pollCredit = 0;
  #pull = 0;
  #expectedPull = 0;

  /** @param turn Numbers the paths, so that their polls can be spread over the interval. */
  constructor(readonly source: Source, private readonly turn: number) {
    this.poll = source.options.minPoll;
  }

  /** How far from true time the source may be, however many samples are averaged. */
  get bound(): Seconds {
    return (this.#rootDistance ?? 0) + this.#floor.value / 2 + this.scatter;
  }

  /** The usual error of one sample. */
  get scatter(): Seconds {
    return Math.hypot(this.#floor.usualExcess / 3, this.#noise.value);
  }

  /** Returns true if the route has changed, and with it perhaps the asymmetry. */
  add(
    sample: Sample,
    expected: Prediction | undefined,
    wander: number,
    huffPuffSpan: Seconds,
  ): boolean {
    const { history, source } = this;
    this.#adaptPoll(Math.max(sample.time - this.#lastHeard, 0), wander);
    this.firstHeard = Math.min(this.firstHeard, sample.time);
    this.#lastHeard = sample.time;
    if (sample.time - this.firstHeard < BURST_SPAN) {
      this.#firstDispersion = Math.max(this.#firstDispersion, source.rootDispersion);
    }
    if (history.push(sample) > HISTORY) history.shift();
    this.unread = Math.min(this.unread + 1, HISTORY);
    // A server's root dispersion is a sawtooth, which must not show in the weights.
    const stated = source.rootDelay / 2 + source.rootDispersion + sample.dispersion;
    const smooth = this.#rootDistance ?? stated;
    this.#rootDistance = smooth + (stated - smooth) / Math.min(history.length, 8);

    const miss = Math.abs(sample.offset - (expected ?? sample).offset);
    const rerouted = this.#floor.add(sample, miss, huffPuffSpan);
    if (expected) this.#shape.learn(this.#plain(sample), this.#floor.usualExcess, expected);
    if (history.length >= 3) {
      this.#noise.add(history.slice(-GAUGE_POINTS).map((old) => this.#plain(old)), wander);
    }
    return rerouted;
  }

  interpret(sample: Sample, expected?: Prediction): Observation {
    const plain = this.#plain(sample);
    return expected ? this.#shape.apply(plain, this.#floor.usualExcess, expected) : plain;
  }

  /** A source that keeps pulling the models one way is straying from the others, and is let go. */
  noteFit({ pull, information, variance }: Fit, interval: Seconds): void {
    this.#pull = PULL_FADING * this.#pull + pull;
    this.#expectedPull = PULL_FADING ** 2 * this.#expectedPull + Math.max(information, 0.05);
    // A prediction that was far better than it claimed shows at once that the straying is over.
    this.stray *= information > 0.9 && Math.abs(pull) < 0.1 ? 0.5 : STRAY_FADING;
    if (this.#pull ** 2 > 9 * this.#expectedPull && interval > 0) {
      this.stray = Math.max(4 * this.stray, variance / interval / 4);
      this.#pull /= 2;
    }
  }

  /** Makes ready to offer all of the history to new models. */
  rewind(): void {
    this.unread = this.history.length;
    this.held = [];
    this.lastAbsorbed = -Infinity;
    this.stray = this.#pull = this.#expectedPull = 0;
  }

  shift(step: Seconds): void {
    const moved = (sample: Sample) => ({ ...sample, offset: sample.offset + step });
    this.history = this.history.map(moved);
    this.held = this.held.map(moved);
  }

  /** Whichever way the excess delay was spent, it has moved the offset by at most half of itself. */
  #plain({ time, offset, delay, dispersion }: Sample): Observation {
    const { value, uncertainty } = this.#floor;
    // Until noise can be measured, what the two clocks say of their precision stands in.
    const stated = this.history.length < 2 * GAUGE_POINTS ? dispersion / 2 : 0;
    const slewing = time - this.firstHeard < BURST_SPAN ? this.#firstDispersion / 4 : 0;
    return {
      time,
      offset,
      halfWidth: Math.max(delay - value, 0) / 2,
      noise: Math.hypot(this.#noise.value, uncertainty / 6, stated, slewing),
    };
  }

  /** Aims for the interval in which the clock wanders off by about twice a sample's error. */
  #adaptPoll(elapsed: Seconds, wander: number): void {
    const { minPoll, maxPoll } = this.source.options;
    const ideal = Math.log2(3 * (2 * this.scatter / wander) ** 2) / 3;
    const polls = elapsed / 2 ** this.poll;
    if (ideal >= this.poll + 1) this.#pollCredit += Math.min(polls, 4 * DWELL);
    else if (ideal < this.poll - 0.25) {
      this.#pollCredit -= Math.min(polls, 1) * (this.poll - ideal + 1);
    } else this.#pollCredit /= 2;

    // Sources that started together wait from 0 to 3 quarters of the longest interval, on the way.
    const dwell = () => DWELL + (this.poll === maxPoll - 2 ? [0, 2, 1, 3][this.turn % 4] : 0);
    while (this.#pollCredit >= dwell()) {
      this.#pollCredit = (this.#pollCredit - dwell()) / 2;
      this.poll = Math.min(this.poll + 1, maxPoll);
    }
    if (this.#pollCredit <= -DWELL) {
      [this.poll, this.#pollCredit] = [Math.max(this.poll - 1, minPoll), 0];
    }
  }
}
