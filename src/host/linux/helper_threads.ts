/**
 * Calls to a C function of one pointer, each on a thread of its own. The runtime's `nonblocking` calls
 * would do, but only its turns bring their results, and those cost more than a key exchange's own steps.
 */

import { ShortMap } from "../../base/short_map.ts";
import type { Seconds } from "../../base/time.ts";
import { monotonic } from "./clock.ts";
import type { EventLoop } from "./event_loop.ts";

const { symbols: threads } = Deno.dlopen("libpthread.so.0", {
  pthread_create: { parameters: ["buffer", "pointer", "pointer", "pointer"], result: "i32" },
  pthread_tryjoin_np: { parameters: ["u64", "buffer"], result: "i32" },
});

const SIGNATURE = { parameters: ["pointer"], result: "i32" } as const;

/** The end of a thread wakes nobody. It is looked for at this share of its age, and no more often. */
const AGE_SHARE = 0.1;
const LEAST_PAUSE: Seconds = 100e-6;
/** How the first look moves when it has found a call ended, and when it has not. */
const [SOONER, LATER] = [0.85, 50e-6];

export interface HelperCall {
  readonly routine: Deno.PointerObject;
  readonly argument: Deno.PointerValue;
  /** Is told the routine's `int`, never before `run` returns. */
  done(result: number): void;
}

export class HelperThreads {
  readonly #waiting = new ShortMap<HelperCall, true>();
  /** Settles a little short of the time that most calls take. */
  #firstLook: Seconds = 0;

  /** @param free How many may run at once. The others wait, in the order in which they came. */
  constructor(private readonly loop: Pick<EventLoop, "afterSynchronous">, private free: number) {}

  run(call: HelperCall): void {
    if (this.free > 0) this.#start(call);
    else this.#waiting.add(call, true);
  }

  /** False if it is too late: the call has begun, and `done` will be told. */
  withdraw(call: HelperCall): boolean {
    return this.#waiting.delete(call);
  }

  #start(call: HelperCall): void {
    const { loop } = this;
    const thread = new BigUint64Array(new ArrayBuffer(8));
    const returned = new Int32Array(new ArrayBuffer(8));
    const began = monotonic();
    let looks = 1;
    const end = (result: number) => {
      this.free++;
      const [next] = this.#waiting.keys;
      if (next && this.withdraw(next)) this.#start(next);
      call.done(result);
    };
    const look = () => {
      if (threads.pthread_tryjoin_np(thread[0], returned) !== 0) {
        const age = monotonic() - began;
        looks++;
        return void loop.afterSynchronous(Math.max(age * AGE_SHARE, LEAST_PAUSE), look);
      }
      this.#firstLook = looks === 1 ? this.#firstLook * SOONER : this.#firstLook + LATER;
      end(returned[0]);
    };
    this.free--;
    if (threads.pthread_create(thread, null, call.routine, call.argument) === 0) {
      loop.afterSynchronous(Math.max(this.#firstLook, LEAST_PAUSE), look);
    } else {
      // No thread is to be had, as under a limit on tasks. This one does the work, half of its time.
      const result = new Deno.UnsafeFnPointer(call.routine as never, SIGNATURE).call(call.argument);
      loop.afterSynchronous(monotonic() - began, () => end(result));
    }
  }
}
