/**
 * V8 optimises a function after many thousands of calls, which a quiet server may need hours for.
 * Until then each call into the C library takes a general route through so much code, all of it out
 * of the caches after a pause, that a request is held twice as long. So once a thread has a client, it
 * makes those calls by looking for requests that are not there.
 */

import type { Seconds } from "../../base/time.ts";

/** In slices of well under a millisecond. V8 15 needs about 17,000 calls. */
const [SLICES, CALLS_A_SLICE] = [250, 100];
const PAUSE: Seconds = 0.004;
/** V8 drops optimised code for reasons that cannot be seen from here. While it holds, this is cheap. */
const REPEAT: Seconds = 900;

export class WarmUp {
  #wanted = true;

  constructor(private readonly after: (delay: Seconds, action: () => void) => void) {}

  /** Has `call` called often enough, unless that was done lately. */
  request(call: () => void): void {
    this.#wanted = false;
    const slice = (left: number) => {
      if (left === 0) return this.after(REPEAT, () => this.#wanted = true);
      this.after(PAUSE, () => slice(left - 1));
      for (let count = 0; count < CALLS_A_SLICE; count++) call();
    };
    this.after(PAUSE, () => slice(SLICES));
  }

  get wanted(): boolean {
    return this.#wanted;
  }
}
