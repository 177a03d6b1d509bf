/**
 * A conversation on one socket, written as a generator that yields what it waits for. Unlike a
 * promise's, each of its steps runs inside the event loop, where it can be timed and put off.
 */

import { SystemError } from "../../core/errors.ts";
import type { Timer } from "../../core/host.ts";
import type { Seconds } from "../../core/time.ts";
import type { EventLoop, Watch } from "../event_loop.ts";
import { closeDescriptor } from "../libc.ts";
import type { Pacer } from "./pacer.ts";

/** Yields `Ready` bits. Its `finally` blocks run however it ends. */
export type Steps<Result> = Generator<number, Result, void>;

export type Ending<Result> = { readonly result: Result } | { readonly error: unknown };

export interface Conversation<Result> {
  /** Is closed when the conversation ends. */
  readonly descriptor: number;
  readonly steps: Steps<Result>;
  /** For all of it. */
  readonly timeout: Seconds;
  readonly pacer?: Pacer;
  /** Not called before `converse` returns, nor after a `cancel`. */
  ended(ending: Ending<Result>): void;
}

export function converse<Result>(loop: EventLoop, conversation: Conversation<Result>): Timer {
  const { descriptor, timeout, pacer } = conversation;
  const steps: Steps<Result | undefined> = conversation.steps;
  let watch: Watch | undefined;
  let over = false;

  const cancel = () => {
    if (over) return;
    over = true;
    start.cancel();
    deadline.cancel();
    watch?.cancel();
    pacer?.withdraw(step);
    steps.return(undefined);
    closeDescriptor(descriptor);
  };
  const end = (ending: Ending<Result>) => {
    cancel();
    conversation.ended(ending);
  };
  const step = () => {
    let next: IteratorResult<number, Result>;
    try {
      next = conversation.steps.next();
      if (!next.done) watch = loop.watch(descriptor, ready, next.value);
    } catch (error) {
      return end({ error });
    }
    if (next.done) end({ result: next.value });
  };
  const ready = () => {
    watch?.cancel();
    if (pacer) pacer.run(step);
    else step();
  };
  const start = loop.after(0, ready);
  const deadline = loop.after(
    timeout,
    () => end({ error: new SystemError("ETIMEDOUT", `not done in ${timeout} s`, "timed out") }),
  );
  return { cancel };
}
