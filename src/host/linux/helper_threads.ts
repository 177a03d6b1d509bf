/**
 * Calls to a C function of one pointer, each on a thread of its own. The runtime's `nonblocking` calls
 * would do, but only its turns bring their results, and those cost more than a key exchange's own steps.
 */

import { ShortMap } from "../../base/short_map.ts";
import type { Seconds } from "../../base/time.ts";
import type { Timer } from "../../base/timer_queue.ts";
import { monotonic } from "./clock.ts";
import type { EventLoop } from "./event_loop.ts";
import { struct } from "./libc.ts";

const { symbols: pthread } = Deno.dlopen("libpthread.so.0", {
  pthread_create: { parameters: ["buffer", "pointer", "pointer", "pointer"], result: "i32" },
  pthread_tryjoin_np: { parameters: ["u64", "buffer"], result: "i32" },
});

const SIGNATURE = { parameters: ["pointer"], result: "i32" } as const;

/** The end of a thread wakes nobody. It is looked for often only while something waits for it. */
const [SHORT_PAUSE, LONG_PAUSE]: Seconds[] = [250e-6, 0.01];

export interface HelperCall {
  readonly routine: Deno.PointerObject;
  readonly argument: Deno.PointerValue;
  /** Is told the routine's `int`, never before `run` returns. */
  done(result: number): void;
}

type Thread = bigint;

const word = struct(8);

/** Undefined if no thread can be had. */
function startThread({ routine, argument }: HelperCall): Thread | undefined {
  const started = pthread.pthread_create(word.bytes, null, routine, argument) === 0;
  return started ? word.view.getBigUint64(0, true) : undefined;
}

/** The routine's `int`, which can be had once; undefined while it runs. */
function joinIfEnded(thread: Thread): number | undefined {
  const ended = pthread.pthread_tryjoin_np(thread, word.bytes) === 0;
  return ended ? word.view.getInt32(0, true) : undefined;
}

export class HelperThreads {
  readonly #waiting = new ShortMap<HelperCall, true>();
  readonly #running = new ShortMap<HelperCall, Thread>();
  readonly #awaited = new ShortMap<HelperCall, true>();
  #look?: { readonly timer: Timer; readonly pause: Seconds };

  /** @param free How many may run at once. The others wait, in the order in which they came. */
  constructor(private readonly loop: Pick<EventLoop, "afterSynchronous">, private free: number) {}

  run(call: HelperCall): void {
    this.#waiting.add(call, true);
    if (this.free > 0) this.#startNext();
    else this.#collect();
    this.#planLook();
  }

  /** False if it is too late: the call has begun, and `done` will be told. */
  withdraw(call: HelperCall): boolean {
    this.#awaited.delete(call);
    return this.#waiting.delete(call);
  }

  /** Says that an unfinished call's result is needed now. Its `done` may be told before this returns. */
  hurry(call: HelperCall): void {
    if (!this.#awaited.has(call)) this.#awaited.add(call, true);
    this.#collect();
    this.#planLook();
  }

  #startNext(): void {
    const [call] = this.#waiting.keys;
    if (!call) return;
    this.#waiting.delete(call);
    this.free--;
    const thread = startThread(call);
    if (thread !== undefined) return this.#running.add(call, thread);
    // No thread is to be had, as under a limit on tasks. This one does the work, half of its time.
    const began = monotonic();
    const result = new Deno.UnsafeFnPointer(call.routine as never, SIGNATURE).call(call.argument);
    this.loop.afterSynchronous(monotonic() - began, () => {
      this.#end(call, result);
      this.#planLook();
    });
  }

  #end(call: HelperCall, result: number): void {
    this.#running.delete(call);
    this.#awaited.delete(call);
    this.free++;
    this.#startNext();
    call.done(result);
  }

  #collect(): void {
    for (const call of [...this.#running.keys]) {
      const thread = this.#running.get(call);
      const result = thread === undefined ? undefined : joinIfEnded(thread);
      if (result !== undefined) this.#end(call, result);
    }
  }

  #planLook(): void {
    if (this.#running.keys.length === 0) return;
    const needed = this.#waiting.keys.length + this.#awaited.keys.length > 0;
    const pause = needed ? SHORT_PAUSE : LONG_PAUSE;
    if (this.#look && this.#look.pause <= pause) return;
    this.#look?.timer.cancel();
    const timer = this.loop.afterSynchronous(pause, () => {
      this.#look = undefined;
      try {
        this.#collect();
      } finally {
        this.#planLook();
      }
    });
    this.#look = { timer, pause };
  }
}
