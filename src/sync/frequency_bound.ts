/**
 * How far off the frequency may be, by what the samples prove. A discipline's own figure is a
 * likely error, which is no bound until the samples span enough time to rule out a bad oscillator.
 */

import type { Seconds } from "../base/time.ts";
import { runningRms } from "./discipline/discipline.ts";
import { type Sample, TOLERANCE } from "./sample.ts";
import type { Source } from "./source.ts";

/** The most that an oscillator is allowed for: one that runs a tenth slow needs a ninth more. */
const UNKNOWN = 1 / 9;
/** The first samples of a source, against which each later one is held. */
const ANCHORS = 4;
/** How many times its usual miss a source must be off, to put the frequency in doubt again. */
const SURPRISE = 4;

/** The frequency lies within `width` of `slope`, however the path divided its delays. */
interface Range {
  readonly slope: number;
  readonly width: number;
}

interface Evidence {
  anchors: Sample[];
  last: Sample;
  range?: Range;
  /** Whether `range` is from across a surprise, which may have been a jump and not a slope. */
  provisional: boolean;
  usualMiss: Seconds;
}

function rangeBetween(from: Sample, to: Sample): Range | undefined {
  const span = to.time - from.time;
  if (span <= 0) return undefined;
  const error = (from.delay + to.delay) / 2 + from.dispersion + to.dispersion;
  return { slope: (to.offset - from.offset) / span, width: error / span };
}

const farthest = ({ slope, width }: Range, frequency: number) =>
  Math.abs(slope - frequency) + width;

/** How far off `frequency` may be, if the samples in a source's filter rule it out; otherwise 0. */
function recentMiss({ filter: { samples }, rootDelay, rootDispersion }: Source, frequency: number) {
  const [from, to] = [samples.at(-1), samples[0]];
  const range = from && rangeBetween(from, to);
  if (!range) return 0;
  const slack = range.width + (rootDelay + 2 * rootDispersion) / (to.time - from.time);
  return Math.abs(range.slope - frequency) > slack ? farthest(range, frequency) : 0;
}

export class FrequencyBound {
  readonly #evidence = new Map<Source, Evidence>();

  /** @param frequency What it was thought to be before this sample. */
  observe(source: Source, sample: Sample, frequency: number): void {
    const known = this.#evidence.get(source);
    if (!known) {
      const first = { anchors: [sample], last: sample, provisional: false, usualMiss: 0 };
      return void this.#evidence.set(source, first);
    }
    const recent = rangeBetween(known.last, sample);
    if (!recent) return;
    const span = sample.time - known.last.time;
    const miss = Math.abs(recent.slope - frequency) * span;
    const allowed = (recent.width + TOLERANCE) * span + source.rootDelay +
      2 * source.rootDispersion + SURPRISE * known.usualMiss;
    known.usualMiss = runningRms(known.usualMiss, Math.min(miss, allowed));
    known.last = sample;
    if (known.provisional) known.range = undefined;
    known.provisional = miss > allowed;
    if (known.provisional) [known.anchors, known.range] = [[], recent];
    for (const anchor of known.anchors) {
      const range = rangeBetween(anchor, sample);
      if (range && range.width < (known.range?.width ?? Infinity)) known.range = range;
    }
    if (known.anchors.length < ANCHORS) known.anchors.push(sample);
  }

  /**
   * How far from `frequency` the truth may be, if most of `sources` are right. It is 0 once they
   * have proven it to within the usual tolerance, for as long as they bear it out.
   */
  around(frequency: number, sources: Source[]): number {
    const bounds = sources.flatMap((source) => {
      const { range, anchors = [] } = this.#evidence.get(source) ?? {};
      if (!range) return [];
      const proven = range.width < TOLERANCE && anchors.length === ANCHORS;
      return proven ? recentMiss(source, frequency) : farthest(range, frequency);
    }).sort((a, b) => a - b);
    return Math.min(bounds[bounds.length >> 1] ?? Infinity, UNKNOWN + Math.abs(frequency));
  }

  /** Allows for a step of the clock. */
  shift(step: Seconds): void {
    const shifted = (sample: Sample) => ({ ...sample, offset: sample.offset - step });
    for (const known of this.#evidence.values()) {
      known.anchors = known.anchors.map(shifted);
      known.last = shifted(known.last);
    }
  }

  forget(source: Source): void {
    this.#evidence.delete(source);
  }

  clear(): void {
    this.#evidence.clear();
  }
}
