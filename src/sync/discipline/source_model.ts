/** What the estimator learns of one source: how good its samples are, and how often to ask. */

import type { Seconds } from "../../base/time.ts";
import { FILTER_STAGES } from "../filter.ts";
import type { Sample } from "../sample.ts";
import type { DisciplineSettings } from "../settings.ts";
import type { Source } from "../source.ts";
import { ApparentWander } from "./apparent_wander.ts";
import { DelayFloor } from "./delay_floor.ts";
import { ErrorDistribution } from "./error_distribution.ts";
import type { Prediction } from "./filter_bank.ts";
import type { Observation } from "./kalman_filter.ts";
import { PollAdjust } from "./poll_adjust.ts";
import { SourceWander } from "./source_wander.ts";
import { NOISE_POINTS, TimestampNoise } from "./timestamp_noise.ts";

/** A server's usual error as a share of its root distance: a primary one's, and any other's. */
const [PRIMARY_ERROR, SECONDARY_ERROR] = [0.01, 0.05];
/** The wander, in standard deviations, that counts towards a source's bound. */
const WANDER_SPAN = 4;
/** A source is steady if it shows this many times less wander than the oscillator is thought to have. */
const STEADIER = 3;
/** The shortest poll interval that a source's own wander may ask for. */
const WANDER_INTERVAL: Seconds = 600;

/** What the filters make of a sample, before they are given it. */
export interface Assessment {
  readonly expected?: Prediction;
  readonly outlier: boolean;
  /** The wander of our own oscillator. */
  readonly clockWander: number;
  /** How many sources give samples. */
  readonly sources: number;
}

export class SourceModel {
  /** Oldest first. */
  samples: Sample[] = [];
  /** How many samples have come since the filters were last offered any. */
  unread = 0;
  /** The source's own, smoothed: its root dispersion is a sawtooth. */
  rootDistance: Seconds = 0;
  readonly #floor = new DelayFloor();
  readonly #noise = new TimestampNoise();
  readonly #distribution = new ErrorDistribution();
  readonly #wander = new SourceWander();
  readonly #apparent = new ApparentWander();
  readonly #polling: PollAdjust;

  constructor(
    readonly source: Source,
    private readonly settings: Pick<DisciplineSettings, "huffPuff">,
    turn: number,
  ) {
    this.#polling = new PollAdjust(source.options, turn);
  }

  get poll(): number {
    return this.#polling.poll;
  }

  /** The usual standard deviation of the source's own error. */
  get wander(): Seconds {
    return this.#wander.usual;
  }

  get processNoise(): number {
    return this.#wander.processNoise;
  }

  /** The usual error of one sample. */
  get jitter(): Seconds {
    return Math.hypot(this.#floor.usualExcess / 3, this.#noise.value);
  }

  /** How far from true time the source may be, however many samples are averaged. */
  get bound(): Seconds {
    return this.rootDistance + this.#floor.value / 2 + this.jitter + WANDER_SPAN * this.wander;
  }

  /** Returns true if the route has changed, and with it perhaps the asymmetry. */
  add(sample: Sample, { expected, outlier, clockWander, sources }: Assessment): boolean {
    const { samples, source } = this;
    const elapsed = Math.max(sample.time - (samples.at(-1) ?? sample).time, 0);
    if (samples.push(sample) > FILTER_STAGES) samples.shift();
    this.unread++;
    const stated = source.rootDelay / 2 + source.rootDispersion;
    this.rootDistance += (stated + sample.dispersion - this.rootDistance) / samples.length;

    const innovation = Math.abs(sample.offset - (expected ?? sample).offset);
    const rerouted = this.#floor.add(sample, innovation, this.settings.huffPuff);
    if (samples.length >= 3) {
      this.#noise.add(samples.slice(-NOISE_POINTS).map((old) => this.#plain(old)), clockWander);
    }
    this.#wander.expect(stated * (source.stratum > 1 ? SECONDARY_ERROR : PRIMARY_ERROR));
    this.#apparent.add(this.#plain(sample), rerouted);
    // If it is steadier by itself than the oscillator seems, then it is the other sources that wander.
    const steady = STEADIER * this.#apparent.value < clockWander;
    if (steady && samples.length === FILTER_STAGES) this.#wander.refute();
    if (expected && !outlier && !rerouted) {
      this.#wander.add(this.interpret(sample, expected), expected, false);
      this.#distribution.learn(this.#plain(sample), this.#floor.usualExcess, expected);
    }
    this.#wander.average(elapsed);
    this.#polling.update(this.#wantedInterval(clockWander, sources), elapsed, outlier);
    return rerouted;
  }

  /** Takes an outlier that has turned out to be the source's own doing. */
  jumped(sample: Sample, expected: Prediction): void {
    this.#wander.add(this.#plain(sample), expected, true);
  }

  interpret(sample: Sample, expected?: Prediction): Observation {
    const plain = this.#plain(sample);
    return expected ? this.#distribution.apply(plain, this.#floor.usualExcess, expected) : plain;
  }

  shift(step: Seconds): void {
    this.#apparent.shift(step);
    this.samples = this.samples.map((sample) => ({ ...sample, offset: sample.offset + step }));
  }

  /** Whichever way the excess delay was spent, it has moved the offset by at most half of itself. */
  #plain({ time, offset, delay, dispersion }: Sample): Observation {
    const { value, uncertainty } = this.#floor;
    // Until they can be measured, what is stated stands in for the noise, and for a slew under way.
    const stated = this.samples.length < FILTER_STAGES
      ? dispersion / 2 + this.source.rootDispersion / 4
      : 0;
    return {
      time,
      offset,
      halfWidth: Math.max(delay - value, 0) / 2,
      noise: Math.hypot(this.#noise.value, uncertainty / 6, stated),
    };
  }

  /** The longest poll interval that wastes none of what the path can give. */
  #wantedInterval(clockWander: number, sources: number): Seconds {
    const noise = this.#noise.value;
    const halfDelay = (this.source.rootDelay + this.#floor.value) / 2;
    // Our clock should wander by no more than a sample's error, and the source's by a few.
    const byClock = Math.cbrt(1.5 * (this.jitter / clockWander) ** 2);
    const bySource = (2 * this.#floor.usualExcess) ** 2 / (this.processNoise + Number.MIN_VALUE);
    // Coarse timestamps should average to less than the delay leaves in doubt. A filter's variance
    // settles at the fourth root of 4 · noise⁶ · interval³ · wander².
    const byNoise = sources * Math.cbrt(halfDelay ** 8 / (4 * noise ** 6 * clockWander ** 2));
    return Math.min(
      byClock,
      Math.max(bySource, WANDER_INTERVAL),
      noise > halfDelay ? byNoise : Infinity,
    );
  }
}
