/**
 * Runs the steps of a conversation on one socket. They yield what they wait for: `Ready` bits, or a
 * `Routine`. Neither they nor `ended` may use a promise without telling the loop.
 */

import { SystemError } from "../../../base/errors.ts";
import type { Seconds } from "../../../base/time.ts";
import type { Timer } from "../../../base/timer_queue.ts";
import type { Ending, Steps } from "../../tls.ts";
import { type EventLoop, Ready, type Watch } from "../event_loop.ts";
import type { HelperCall, HelperThreads } from "../helper_threads.ts";
import { closeDescriptor } from "../libc.ts";
import type { JobQueue } from "./job_queue.ts";

/** To be called on a helper thread. */
export type Routine = Omit<HelperCall, "done">;

export interface SocketTask<Result> {
  /** Is closed when the conversation ends. */
  readonly descriptor: number;
  readonly steps: Steps<Result>;
  /** For all of it. */
  readonly timeout: Seconds;
  /** A server's steps need both. */
  readonly helpers?: HelperThreads;
  readonly queue?: JobQueue;
  /** Not called before `converse` returns, nor after a `cancel`. */
  ended(ending: Ending<Result>): void;
}

export function converse<Result>(loop: EventLoop, task: SocketTask<Result>): Timer {
  return new Exchange(loop, task);
}

class Exchange<Result> implements Timer {
  readonly #timers: readonly Timer[];
  /** It stays from one step to the next, unless the socket is ready and must wait. */
  #watch?: Watch;
  #events = 0;
  /** While this is set the steps and the socket are a helper thread's, and may not be touched. */
  #call?: HelperCall;
  #over = false;
  /** Not an arrow function: V8 puts one that is a field in its old generation, with all that it holds. */
  readonly #step = this.#takeStep.bind(this);

  constructor(private readonly loop: EventLoop, private readonly task: SocketTask<Result>) {
    this.#timers = [
      loop.afterSynchronous(0, () => this.#proceed()),
      loop.after(task.timeout, () => this.#expire()),
    ];
  }

  cancel(): void {
    if (this.#over) return;
    this.#over = true;
    for (const timer of this.#timers) timer.cancel();
    this.#unwatch();
    this.task.queue?.withdraw(this.#step);
    if (!this.#call || this.task.helpers?.withdraw(this.#call)) this.#close();
  }

  #close(): void {
    (this.task.steps as Steps<Result | undefined>).return(undefined);
    closeDescriptor(this.task.descriptor);
  }

  #end(ending: Ending<Result>): void {
    this.cancel();
    this.task.ended(ending);
  }

  #proceed(): void {
    const { queue } = this.task;
    if (!queue) this.#step();
    else if (!queue.run(this.#step)) this.#unwatch();
  }

  #takeStep(): void {
    let next: IteratorResult<unknown, Result>;
    try {
      next = this.task.steps.next();
      if (!next.done) this.#waitFor(next.value as number | Routine);
    } catch (error) {
      return this.#end({ error });
    }
    if (next.done) this.#end({ result: next.value });
  }

  #waitFor(awaited: number | Routine): void {
    if (typeof awaited === "number") return this.#watchFor(awaited);
    // The call writes to the socket itself, and the peer's answer is what comes next.
    this.#watchFor(Ready.read);
    const done = () => {
      this.#call = undefined;
      if (this.#over) this.#close();
      else this.#proceed();
    };
    this.task.helpers?.run(this.#call = { ...awaited, done });
  }

  #watchFor(events: number): void {
    if (this.#watch && events !== this.#events) this.#watch.want(events);
    this.#watch ??= this.loop.watchSynchronous(this.task.descriptor, () => this.#ready(), events);
    this.#events = events;
  }

  #unwatch(): void {
    this.#watch?.cancel();
    this.#watch = undefined;
  }

  #ready(): void {
    if (this.#call) this.#unwatch();
    else this.#proceed();
  }

  #expire(): void {
    const error = new SystemError("ETIMEDOUT", `not done in ${this.task.timeout} s`, "timed out");
    try {
      if (!this.#call) this.task.steps.throw(error);
    } catch {
      // The steps had nothing more to say.
    }
    this.#end({ error });
  }
}
