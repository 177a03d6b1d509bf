/** Runs jobs in turn, with rests between, so that together they take only a share of the thread. */

import type { Timer } from "../../core/host.ts";
import type { Seconds } from "../../core/time.ts";
import { monotonic } from "../clock.ts";
import type { EventLoop } from "../event_loop.ts";
import { bindLibc } from "../libc.ts";

const libc = bindLibc({ clock_gettime: { parameters: ["i32", "buffer"], result: "i32" } });

const CLOCK_THREAD_CPUTIME_ID = 3;
/** Rest that may be had in advance, so that short jobs need no timer each. */
const CREDIT: Seconds = 0.001;
const timespec = new BigInt64Array(2);

/** Jobs are charged by this, since time that another process took from one is not its cost. */
function threadTime(): Seconds {
  libc.clock_gettime(CLOCK_THREAD_CPUTIME_ID, timespec);
  return Number(timespec[0]) + Number(timespec[1]) * 1e-9;
}

export class Pacer {
  readonly #waiting = new Set<() => void>();
  /** When the jobs so far will have been paid for. */
  #freeAt: Seconds = 0;
  #rest?: Timer;

  constructor(private readonly loop: EventLoop, private readonly share: number) {}

  /** The job may run before this returns. */
  run(job: () => void): void {
    this.#waiting.add(job);
    if (!this.#rest) this.#work();
  }

  withdraw(job: () => void): void {
    this.#waiting.delete(job);
  }

  #work(): void {
    this.#rest = undefined;
    for (const job of this.#waiting) {
      const [now, before] = [monotonic(), threadTime()];
      if (now < this.#freeAt) {
        this.#rest = this.loop.after(this.#freeAt - now, () => this.#work());
        return;
      }
      this.#waiting.delete(job);
      job();
      this.#freeAt = Math.max(this.#freeAt, now - CREDIT) + (threadTime() - before) / this.share;
    }
  }
}
