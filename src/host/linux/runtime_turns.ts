/**
 * When the runtime gets the thread. While the event loop waits in the kernel no promise settles, no
 * signal listener is called and no message arrives, and nothing tells the loop that one is ready. So
 * the runtime is given a turn soon after whatever may have started such work, often for as long as
 * any is awaited, and now and then in any case.
 */

import type { Seconds } from "../../base/time.ts";
import { monotonic } from "./clock.ts";

/**
 * A turn ends with one of the runtime's timers, which take 1 ms and are rounded up to the next. Each
 * is set a turn ahead, and turns are this far apart, so that it is due and the runtime does not sleep.
 */
const SPACING: Seconds = 0.002;
/** Awaited work is looked for at this share of its age, within these limits. */
const [AGE_SHARE, LONGEST_LOOK] = [0.25, 0.05];

interface Internals {
  readonly core?: { createSystemTimer?(action: () => void, delay: number, holds: boolean): void };
}

const { core } = Reflect.get(Deno, Reflect.get(Deno, "internal")) as Internals ?? {};

/** `setTimeout` does the same, but loads 2 MB of the runtime's code for Node. */
function runtimeTimer(): Promise<void> {
  return new Promise((resolve) =>
    core?.createSystemTimer ? core.createSystemTimer(resolve, 0, true) : setTimeout(resolve, 0)
  );
}

/** Times are on the monotonic clock. */
export class RuntimeTurns {
  /** When the next turn is to be taken. */
  due: Seconds = 0;
  #last: Seconds = 0;
  #timer?: Promise<void>;
  #awaited = 0;
  #awaitedSince: Seconds = 0;
  #awaitedUntil: Seconds = 0;

  constructor(private readonly longestGap: Seconds) {}

  soon(): void {
    this.due = this.#last + SPACING;
  }

  /** Keeps turns coming until `work` has settled. */
  attend<Result>(work: Promise<Result>): Promise<Result> {
    this.#awaited++;
    this.attendFor(0);
    return work.finally(() => {
      this.#awaited--;
      // What waits for the result may be left behind the loop in the queue of microtasks.
      this.attendFor(SPACING);
    });
  }

  /** Keeps turns coming for a while, for work whose end cannot be seen. */
  attendFor(duration: Seconds): void {
    this.#awaitedSince = monotonic();
    this.#awaitedUntil = Math.max(this.#awaitedUntil, this.#awaitedSince + duration);
    this.soon();
  }

  async take(): Promise<void> {
    const began = monotonic();
    await (this.#timer ?? runtimeTimer());
    this.#timer = runtimeTimer();
    const now = this.#last = monotonic();
    const gap = this.#awaited > 0 || began < this.#awaitedUntil
      ? Math.min((now - this.#awaitedSince) * AGE_SHARE, LONGEST_LOOK)
      : Infinity;
    this.due = now + Math.max(SPACING, Math.min(gap, this.longestGap));
  }
}
