/** Calls to a C function of one pointer, on a few threads that are started when first needed. */

import { ShortMap } from "../../base/short_map.ts";
import { CallThread } from "./call_thread.ts";
import { monotonic } from "./clock.ts";
import { openCounter, takeCount } from "./event_counter.ts";
import type { EventLoop } from "./event_loop.ts";

const SIGNATURE = { parameters: ["pointer"], result: "void" } as const;

export interface HelperCall {
  readonly routine: Deno.PointerObject;
  readonly argument: Deno.PointerValue;
  /** Never called before `run` returns. */
  done(): void;
}

interface Helper {
  /** What its thread adds to the counter, whose value so says which helpers have finished. */
  readonly bit: number;
  thread?: CallThread;
  call?: HelperCall;
}

export class HelperThreads {
  readonly #waiting = new ShortMap<HelperCall, true>();
  readonly #counter = openCounter();
  readonly #helpers: readonly Helper[];

  /** @param count How many calls may run at once. The others wait, in the order in which they came. */
  constructor(
    private readonly loop: Pick<EventLoop, "afterSynchronous" | "watchSynchronous">,
    count: number,
  ) {
    this.#helpers = Array.from({ length: count }, (_, index) => ({ bit: 1 << index }));
    loop.watchSynchronous(this.#counter, () => this.#collect(takeCount(this.#counter)));
  }

  run(call: HelperCall): void {
    this.#waiting.add(call, true);
    const idle = this.#helpers.find((helper) => !helper.call);
    if (idle) this.#startNext(idle);
  }

  /** False if it is too late: the call has begun, and `done` will be called. */
  withdraw(call: HelperCall): boolean {
    return this.#waiting.delete(call);
  }

  #startNext(helper: Helper): void {
    const call = helper.call = this.#waiting.keys.at(0);
    if (!call) return;
    this.#waiting.delete(call);
    helper.thread ??= CallThread.start(this.#counter, helper.bit);
    if (helper.thread) return helper.thread.call(call.routine, call.argument);
    // No thread is to be had, as under a limit on tasks. This one does the work, half of its time.
    const began = monotonic();
    new Deno.UnsafeFnPointer(call.routine as never, SIGNATURE).call(call.argument);
    this.loop.afterSynchronous(monotonic() - began, () => this.#collect(helper.bit));
  }

  /** @param finished The bits of the helpers whose calls have ended. */
  #collect(finished: number): void {
    const helper = this.#helpers.find(({ bit }) => finished & bit);
    if (!helper) return;
    const { call } = helper;
    try {
      this.#startNext(helper);
      call?.done();
    } finally {
      this.#collect(finished - helper.bit);
    }
  }
}
