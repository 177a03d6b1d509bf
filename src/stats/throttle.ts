/** Keeps what packets can cause from filling a log or a disk. */

import type { Seconds } from "../core/time.ts";

interface Bucket {
  /** When the allowance will be whole again. */
  fullAt: Seconds;
  refused: number;
}

/** A token bucket for each kind of line of each owner. A bucket goes when its owner does. */
export class Throttle {
  readonly #buckets = new WeakMap<object, Map<string, Bucket>>();

  /** Lets `burst` lines through at once, and then one each `interval`. */
  constructor(
    private readonly now: () => Seconds,
    private readonly burst: number,
    private readonly interval: Seconds,
  ) {}

  /** Undefined if the line is to be dropped; otherwise, how many like it were dropped before it. */
  admit(owner: object, kind = ""): number | undefined {
    const now = this.now();
    const buckets = this.#buckets.get(owner) ?? new Map<string, Bucket>();
    const { fullAt, refused } = buckets.get(kind) ?? { fullAt: now, refused: 0 };
    const allowed = fullAt - now <= (this.burst - 1) * this.interval;
    buckets.set(
      kind,
      allowed
        ? { fullAt: Math.max(fullAt, now) + this.interval, refused: 0 }
        : { fullAt, refused: refused + 1 },
    );
    this.#buckets.set(owner, buckets);
    return allowed ? refused : undefined;
  }
}
