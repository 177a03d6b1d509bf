/** Notices that the system clock has jumped, by holding it against the monotonic one. */

import { add, difference, type Seconds, type Timestamp } from "../base/time.ts";
import type { Host } from "../host/host.ts";

/** A smaller jump is left to the discipline. */
export const NOTICEABLE: Seconds = 1e-3;
/** Readings that are further apart than this were interrupted, and are taken again. */
const PROMPT: Seconds = 2e-5;
/** A suspend may have been timed by the real-time clock, which counts whole seconds. */
const RTC_RESOLUTION: Seconds = 1;

export interface Jump {
  /** By another program, or by the kernel for a leap second. */
  readonly stepped: Seconds;
  /** For the time that the machine was suspended. */
  readonly slept: Seconds;
}

export function sizeOf({ stepped, slept }: Jump): Seconds {
  return stepped + slept;
}

/** How far a jump may have taken the clock from true time. */
export function errorOf({ stepped, slept }: Jump): Seconds {
  return Math.abs(stepped) + (slept === 0 ? 0 : Math.max(slept, RTC_RESOLUTION));
}

interface Reading {
  readonly time: Timestamp;
  readonly monotonic: Seconds;
  readonly asleep: Seconds;
  readonly uncertainty: Seconds;
}

function jumpBetween(last: Reading, next: Reading): Jump | undefined {
  const noticed = (jump: Seconds) =>
    Math.abs(jump) > NOTICEABLE + last.uncertainty + next.uncertainty ? jump : 0;
  const slept = noticed(next.asleep - last.asleep);
  const gained = difference(next.time, last.time) - (next.monotonic - last.monotonic);
  const stepped = noticed(gained - slept);
  return stepped === 0 && slept === 0 ? undefined : { stepped, slept };
}

export class JumpWatch {
  #last: Reading;

  constructor(private readonly host: Host) {
    this.#last = this.#read();
  }

  /** Notes a step of our own. */
  expect(step: Seconds): void {
    this.#last = { ...this.#last, time: add(this.#last.time, step) };
  }

  /** How the clock has jumped since the last call, if it has. */
  take(): Jump | undefined {
    const last = this.#last;
    return jumpBetween(last, this.#last = this.#read());
  }

  /** What `take` would return, which is left for it. */
  peek(): Jump | undefined {
    return jumpBetween(this.#last, this.#read());
  }

  #read(tries = 4): Reading {
    const { host } = this;
    const before = host.monotonic();
    const [time, monotonic, asleep] = [host.clock.now(), host.monotonic(), host.asleep()];
    const uncertainty = host.monotonic() - before;
    return uncertainty > PROMPT && tries > 1
      ? this.#read(tries - 1)
      : { time, monotonic, asleep, uncertainty };
  }
}
