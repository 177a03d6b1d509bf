/** The clock's recent offsets and frequencies, in bounded memory. */

import type { Seconds, UnixSeconds } from "../base/time.ts";

export const HISTORY_LENGTH = 720;

export interface Update {
  /** In whole seconds. */
  readonly time: UnixSeconds;
  readonly offset: Seconds;
  readonly frequency: number;
}

export class History {
  #updates: Update[] = [];

  /** Oldest first. */
  get updates(): readonly Update[] {
    return this.#updates;
  }

  /** Sources that are polled together give updates of one time, of which the last is kept. */
  add(update: Update): void {
    if (this.#updates.at(-1)?.time === update.time) this.#updates.pop();
    if (this.#updates.push(update) > HISTORY_LENGTH) this.#updates.shift();
  }

  /** Redates what is kept after the clock has been stepped, so that it stays in order. */
  shift(step: Seconds): void {
    this.#updates = this.#updates.map((update) => ({
      ...update,
      time: Math.round(update.time + step),
    }));
  }
}
