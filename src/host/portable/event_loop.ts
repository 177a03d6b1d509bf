/** A host's timers and open resources on the runtime's own event loop, which all end together. */

import { setImmediate } from "node:timers/promises";
import type { Seconds } from "../../base/time.ts";
import { type Timer, TimerQueue } from "../../base/timer_queue.ts";
import { monotonic } from "./clock.ts";

/** `setTimeout` takes a longer delay for none. */
const LONGEST_MILLISECONDS = 2 ** 31 - 1;

export class EventLoop {
  readonly #timers = new TimerQueue();
  /** How to close each resource that is open, and the closing of those that no longer are. */
  readonly #open = new Set<() => void>();
  readonly #closing = new Set<Promise<void>>();
  readonly #ended = Promise.withResolvers<{ error: unknown } | undefined>();
  #alarm?: ReturnType<typeof setTimeout>;
  #stopped = false;

  /** @param failed Told what a handler throws. Without it, the first such error ends `run`. */
  constructor(private readonly failed?: (error: unknown) => void) {}

  after(delay: Seconds, action: () => void): Timer {
    const deadline = monotonic() + Math.max(delay, 0);
    const sooner = deadline < this.#timers.next;
    const timer = this.#timers.add(deadline, action);
    if (sooner) this.#setAlarm();
    return timer;
  }

  /** Calls a handler, unless the loop has stopped. */
  call(handler: () => void): void {
    try {
      if (!this.#stopped) handler();
    } catch (error) {
      if (this.failed) return this.failed(error);
      this.#ended.resolve({ error });
      this.stop();
    }
  }

  /** Has a resource closed at `stop` at the latest. Returns the function that closes it, once. */
  own(close: (closed: () => void) => void): () => void {
    const release = () => {
      if (!this.#open.delete(release)) return;
      const closing = new Promise<void>(close).catch(() => {});
      this.#closing.add(closing);
      closing.then(() => this.#closing.delete(closing));
    };
    this.#open.add(release);
    if (this.#stopped) queueMicrotask(release);
    return release;
  }

  /** Ends after `stop`, once every resource has closed. */
  async run(): Promise<void> {
    const failure = await this.#ended.promise;
    await Promise.all(this.#closing);
    // Node frees a closed socket's handle at the end of a turn of its loop.
    await setImmediate();
    await setImmediate();
    if (failure) throw failure.error;
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#alarm);
    for (const release of this.#open) release();
    this.#ended.resolve(undefined);
  }

  #setAlarm(): void {
    clearTimeout(this.#alarm);
    if (this.#stopped || this.#timers.next === Infinity) return;
    const wait = Math.ceil((this.#timers.next - monotonic()) * 1000);
    this.#alarm = setTimeout(() => {
      const now = monotonic();
      for (let action; (action = this.#timers.takeDue(now));) this.call(action);
      this.#setAlarm();
    }, Math.min(Math.max(wait, 0), LONGEST_MILLISECONDS));
  }
}
