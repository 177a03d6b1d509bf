/** Tells a source that is down from one whose requests were lost with the whole network. */

import type { Seconds } from "../base/time.ts";

/** Requests that a source may leave unanswered before the vote is held without it. */
const AWAITED_REQUESTS = 3;
const REPLY_TIME: Seconds = 1.9;

/** Times are `Moment.elapsed`. */
export class Requests {
  /** When the last was due. */
  last: Seconds = -Infinity;
  #unanswered = false;
  /** Unanswered requests after each of which another source was heard, and when the last was due. */
  #missed = 0;
  #lastMissed: Seconds = -Infinity;

  due(now: Seconds): void {
    this.last = now;
    this.#unanswered = true;
  }

  /** It has given a sample, or is to have a fresh chance to. */
  reset(): void {
    this.#unanswered = false;
    this.#missed = 0;
  }

  otherAnswered(): void {
    if (!this.#unanswered) return;
    this.#unanswered = false;
    this.#missed++;
    this.#lastMissed = this.last;
  }

  isDown(now: Seconds): boolean {
    return this.#missed - Number(now - this.#lastMissed < REPLY_TIME) >= AWAITED_REQUESTS;
  }
}
