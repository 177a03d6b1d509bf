/**
 * Runs the steps of a conversation on one socket. They yield what they wait for: `Ready` bits, or a
 * `Suspension`. Neither they nor `ended` may use a promise without telling the loop.
 */

import { SystemError } from "../../../base/errors.ts";
import type { Seconds } from "../../../base/time.ts";
import type { Timer } from "../../../base/timer_queue.ts";
import type { Ending, Steps } from "../../tls.ts";
import type { EventLoop, Watch } from "../event_loop.ts";
import { closeDescriptor } from "../libc.ts";
import type { JobQueue } from "./job_queue.ts";

/** Starts some work, and calls `resume`, later, when that is done. */
export type Suspension = (resume: () => void) => void;

export interface SocketTask<Result> {
  /** Is closed when the conversation ends. */
  readonly descriptor: number;
  readonly steps: Steps<Result>;
  /** For all of it. */
  readonly timeout: Seconds;
  readonly queue?: JobQueue;
  /** Not called before `converse` returns, nor after a `cancel`. */
  ended(ending: Ending<Result>): void;
}

export function converse<Result>(loop: EventLoop, task: SocketTask<Result>): Timer {
  const { descriptor, timeout, queue } = task;
  const steps: Steps<Result | undefined> = task.steps;
  let watch: Watch | undefined;
  let over = false;

  const cancel = () => {
    if (over) return;
    over = true;
    start.cancel();
    deadline.cancel();
    watch?.cancel();
    queue?.withdraw(step);
    steps.return(undefined);
    closeDescriptor(descriptor);
  };
  const end = (ending: Ending<Result>) => {
    cancel();
    task.ended(ending);
  };
  const step = () => {
    let next: IteratorResult<unknown, Result>;
    try {
      next = task.steps.next();
      if (!next.done) waitFor(next.value as number | Suspension);
    } catch (error) {
      return end({ error });
    }
    if (next.done) end({ result: next.value });
  };
  const waitFor = (awaited: number | Suspension) => {
    if (typeof awaited === "number") watch = loop.watchSynchronous(descriptor, ready, awaited);
    else awaited(() => over || ready());
  };
  const ready = () => {
    watch?.cancel();
    if (queue) queue.run(step);
    else step();
  };
  const expire = () => {
    const error = new SystemError("ETIMEDOUT", `not done in ${timeout} s`, "timed out");
    try {
      steps.throw(error);
    } catch {
      // The steps had nothing more to say.
    }
    end({ error });
  };
  const start = loop.afterSynchronous(0, ready);
  const deadline = loop.after(timeout, expire);
  return { cancel };
}
