/** Knows a stamp that has waited for the processor, in a poll too short for the median filter. */

import type { Seconds } from "../src/base/time.ts";
import { median, type Point } from "./median_filter.ts";

/** Readings that are enough to judge each other by, and for how long fewer are remembered. */
const PLENTY = 8;
const MEMORY: Seconds = 16;
/** Times the median lead of the prompter half: over two standard deviations, for normal noise. */
const LATE = 4;

/** A stamp can be late but not early, so that noise is judged on the early side of the median. */
export class LatenessGate {
  #recent: Point[] = [];

  clear(): void {
    this.#recent = [];
  }

  /** The points that are not late; perhaps none. A true change passes once it is the majority. */
  pass(points: readonly Point[], drift: number, resolution: Seconds): readonly Point[] {
    const newest = points[points.length - 1].time;
    const earlier = this.#recent.filter(({ time }) => newest - time < MEMORY);
    this.#recent = [...earlier, ...points];
    if (points.length >= PLENTY || earlier.length === 0) return points;
    const level = ({ time, offset }: Point) => offset - drift * (time - newest);
    const levels = this.#recent.map(level).sort((a, b) => b - a);
    const prompter = levels.slice(0, (levels.length + 1) >> 1);
    const centre = prompter[prompter.length - 1];
    const limit = Math.max(LATE * (median(prompter) - centre), resolution / 2);
    return points.filter((point) => centre - level(point) <= limit);
  }
}
