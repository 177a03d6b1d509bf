/** One token bucket, and the two limits that are made of it. */

import type { Seconds } from "./time.ts";

/**
 * Costs are in seconds: the time that the bucket needs to recover from them. It may be overdrawn
 * once, so that no cost is too large ever to be met.
 */
export class TokenBucket {
  #fullAt: Seconds = -Infinity;

  /** @param burst How far spending may run ahead of the clock. */
  constructor(private readonly burst: Seconds) {}

  /** How long until more may be spent; negative while it may. */
  wait(now: Seconds): Seconds {
    return Math.max(this.#fullAt - now, 0) - this.burst;
  }

  /** For a cost that is known only afterwards. */
  charge(cost: Seconds, now: Seconds): void {
    this.#fullAt = Math.max(this.#fullAt, now) + cost;
  }

  /** False, and nothing is charged, if the bucket is empty. */
  spend(cost: Seconds, now: Seconds): boolean {
    if (this.wait(now) >= 0) return false;
    this.charge(cost, now);
    return true;
  }
}

interface Kind {
  readonly bucket: TokenBucket;
  readonly refused: number;
}

/** Keeps what packets can cause from filling a log or a disk: a bucket for each kind of each owner. */
export class Throttle {
  readonly #buckets = new WeakMap<object, Map<string, Kind>>();

  /** Lets `burst` lines through at once, and then one each `interval`. */
  constructor(
    private readonly now: () => Seconds,
    private readonly burst: number,
    private readonly interval: Seconds,
  ) {}

  /** Undefined if the line is to be dropped; otherwise, how many like it were dropped before it. */
  admit(owner: object = this, kind = ""): number | undefined {
    const now = this.now();
    const kinds = this.#buckets.get(owner) ?? new Map<string, Kind>();
    const { bucket, refused } = kinds.get(kind) ??
      { bucket: new TokenBucket((this.burst - 1) * this.interval), refused: 0 };
    const allowed = bucket.wait(now) <= 0;
    if (allowed) bucket.charge(this.interval, now);
    this.#buckets.set(owner, kinds.set(kind, { bucket, refused: allowed ? 0 : refused + 1 }));
    return allowed ? refused : undefined;
  }
}

/** Holds one kind of work, which others can cause at will, to a share of the thread's time. */
export class TimeShare {
  readonly #bucket: TokenBucket;
  #wait: Seconds = 0;

  /** @param burst The time that the work may take beyond its share, after a quiet spell. */
  constructor(
    private readonly monotonic: () => Seconds,
    private readonly share: number,
    private readonly burst: Seconds,
  ) {
    this.#bucket = new TokenBucket(burst / share);
  }

  /** Until there is credit again, as of the last `attempt`. */
  get wait(): Seconds {
    return Math.max(this.#wait, 0);
  }

  /**
   * Does the job, unless the share is used up.
   * @param leastCost What the job is charged, if it took less.
   */
  attempt<Result>(job: () => Result, leastCost?: (result: Result) => Seconds): Result | undefined {
    const start = this.monotonic();
    this.#wait = this.#bucket.wait(start);
    if (this.#wait >= 0) return undefined;
    const result = job();
    const cost = Math.max(this.monotonic() - start, leastCost?.(result) ?? 0);
    // Time for which the process was stopped is not the job's doing, hence the limit.
    const charge = Math.min(cost, this.burst) / this.share;
    this.#bucket.charge(charge, start);
    this.#wait += charge;
    return result;
  }
}
