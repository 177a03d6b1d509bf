/** The classic loop's huff-n'-puff filter, for a link that queues on one side for hours. */

import type { Seconds } from "../../base/time.ts";
import type { Sample } from "../sample.ts";
import { clamp } from "./discipline.ts";

const BINS = 16;

export class HuffPuff {
  /** The least delay in each part of the span; none while the span is 0. */
  #bins: { start: Seconds; least: Seconds }[] = [];

  add({ time, delay }: Sample, span: Seconds): void {
    const last = this.#bins.at(-1);
    if (last && time - last.start < span / BINS) last.least = Math.min(last.least, delay);
    else this.#bins.push({ start: time, least: delay });
    this.#bins = this.#bins.filter(({ start }) => time - start < span);
  }

  /** Takes all excess delay to be on the side that explains the offset. */
  correct(offset: Seconds, delay: Seconds): Seconds {
    const floor = Math.min(delay, ...this.#bins.map(({ least }) => least));
    return offset - clamp(offset, (delay - floor) / 2);
  }
}
