/** Holds one kind of work, which others can cause at will, to a share of the thread's time. */

import type { Seconds } from "./time.ts";

export class TimeShare {
  #credit: Seconds;
  #creditedAt: Seconds = -Infinity;

  /** @param burst The time that the work may take beyond its share, after a quiet spell. */
  constructor(
    private readonly monotonic: () => Seconds,
    private readonly share: number,
    private readonly burst: Seconds,
  ) {
    this.#credit = burst;
  }

  /** Until there is credit again, as of the last `attempt`. */
  get wait(): Seconds {
    return Math.max(-this.#credit / this.share, 0);
  }

  /**
   * Does the job, unless the share is used up.
   * @param leastCost What the job is charged, if it took less.
   */
  attempt<Result>(job: () => Result, leastCost?: (result: Result) => Seconds): Result | undefined {
    const start = this.monotonic();
    this.#credit = Math.min(this.#credit + this.share * (start - this.#creditedAt), this.burst);
    this.#creditedAt = start;
    if (this.#credit <= 0) return undefined;
    const result = job();
    const cost = Math.max(this.monotonic() - start, leastCost?.(result) ?? 0);
    // Time for which the process was stopped is not the job's doing, hence the limit.
    this.#credit -= Math.min(cost, this.burst);
    return result;
  }
}
