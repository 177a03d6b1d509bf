/**
 * Runs jobs in turn, with rests between, so that together they take only a share of the thread. The
 * event loop looks for packets after each, so a time request waits for one job at the most.
 */

import { TokenBucket } from "../../../base/rate_limit.ts";
import { ShortMap } from "../../../base/short_map.ts";
import type { Seconds } from "../../../base/time.ts";
import type { Timer } from "../../../base/timer_queue.ts";
import { monotonic } from "../clock.ts";
import type { EventLoop } from "../event_loop.ts";
import { bindLibc } from "../libc.ts";

const libc = bindLibc({ clock_gettime: { parameters: ["i32", "buffer"], result: "i32" } });

const CLOCK_THREAD_CPUTIME_ID = 3;
/** Rest that may be had in advance, so that short jobs need no timer each. */
const CREDIT: Seconds = 0.005;
const timespec = new BigInt64Array(2);

/** Jobs are charged by this, since time that another process took from one is not its cost. */
function threadTime(): Seconds {
  libc.clock_gettime(CLOCK_THREAD_CPUTIME_ID, timespec);
  return Number(timespec[0]) + Number(timespec[1]) * 1e-9;
}

export class JobQueue {
  readonly #waiting = new ShortMap<() => void, true>();
  readonly #bucket = new TokenBucket(CREDIT);
  #rest?: Timer;

  constructor(private readonly loop: EventLoop, private readonly share: number) {}

  /** True if the job has run; otherwise it waits for its turn. */
  run(job: () => void): boolean {
    this.#waiting.add(job, true);
    if (!this.#rest) this.#work();
    return !this.#waiting.has(job);
  }

  withdraw(job: () => void): void {
    this.#waiting.delete(job);
  }

  #work(): void {
    this.#rest = undefined;
    const [job] = this.#waiting.keys;
    if (!job) return;
    const [now, before] = [monotonic(), threadTime()];
    const wait = this.#bucket.wait(now);
    this.#rest = this.loop.afterSynchronous(wait, () => this.#work());
    if (wait > 0) return;
    this.#waiting.delete(job);
    job();
    this.#bucket.charge((threadTime() - before) / this.share, now);
  }
}
