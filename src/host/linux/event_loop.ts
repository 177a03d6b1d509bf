/**
 * Descriptors and timers on one epoll set, in which the thread that handles them waits itself: a
 * packet wakes no other. The runtime has the thread only in the turns that `RuntimeTurns` plans.
 */

import { ShortMap } from "../../base/short_map.ts";
import type { Seconds } from "../../base/time.ts";
import { type Timer, TimerQueue } from "../../base/timer_queue.ts";
import { CLOCK_MONOTONIC, monotonic } from "./clock.ts";
import { Open } from "./files.ts";
import { bindLibc, check, closeDescriptor, struct } from "./libc.ts";
import { RuntimeTurns } from "./runtime_turns.ts";
import { WarmUp } from "./warm_up.ts";

const libc = bindLibc({
  epoll_create1: { parameters: ["i32"], result: "i32" },
  epoll_ctl: { parameters: ["i32", "i32", "i32", "buffer"], result: "i32" },
  epoll_wait: { parameters: ["i32", "pointer", "i32", "i32"], result: "i32" },
  poll: { parameters: ["buffer", "usize", "i32"], result: "i32" },
  timerfd_create: { parameters: ["i32", "i32"], result: "i32" },
  timerfd_settime: { parameters: ["i32", "i32", "buffer", "pointer"], result: "i32" },
});

export const Ready = { read: 0x1, write: 0x4, error: 0x8, hangUp: 0x10 } as const;

/** `struct epoll_event` is packed on x86-64 only. */
export const EPOLL_EVENT = Deno.build.arch === "x86_64"
  ? { size: 12, data: 4 }
  : { size: 16, data: 8 };

const [EVENT_WORDS, TOKEN_WORD] = [EPOLL_EVENT.size / 4, EPOLL_EVENT.data / 4];
const [ADD, DELETE, MODIFY] = [1, 2, 3];
const TFD_TIMER_ABSTIME = 1;
const MAX_EVENTS = 32;
/** The alarm is the first descriptor to be watched. */
const ALARM_TOKEN = 1;
/** A signal interrupts the wait, and then takes a moment to reach its listener. */
const SIGNAL_TIME: Seconds = 0.2;
/** One that comes between two waits goes unnoticed, so a busy loop gives turns by count too. */
const ROUNDS_A_TURN = 256;
/** How long a busy descriptor may be silent before it goes back into the set. */
const LINGER_MILLISECONDS = 5;

export interface LoopOptions {
  /** Told what a handler throws. The loop goes on unless this throws too. */
  readonly failed?: (error: unknown) => void;
  /**
   * The longest that the runtime's own timers and sockets are kept waiting. It can be long in a
   * program that has none, and passes its slow promises to `attend`.
   */
  readonly longestWait?: Seconds;
}

/**
 * The part of a handler that cannot wait, which is called straight from the wait. The handler follows
 * before any other. It must not throw, and must run the same code whether or not there is input: that
 * is how it gets optimised, and stays so.
 */
export interface UrgentPart {
  begin(): void;
  /** Whether `begin` has found input, and left the rest to the handler. */
  readonly begun: boolean;
}

export interface Watch {
  /** Changes the `Ready` bits that are waited for. */
  want(events: number): void;
  /**
   * Says that the descriptor is very busy. For a while it is then polled by itself, since
   * in the epoll set every packet, in or out, costs the kernel a call and a lock.
   */
  busy(): void;
  /** To be called before the descriptor is closed. */
  cancel(): void;
}

export class EventLoop {
  readonly #epoll = check(libc.epoll_create1(Open.closeOnExec), "epoll_create1");
  readonly #alarm = check(libc.timerfd_create(CLOCK_MONOTONIC, Open.closeOnExec), "timerfd_create");
  readonly #events = new Int32Array(new ArrayBuffer(MAX_EVENTS * EPOLL_EVENT.size));
  readonly #eventsPointer = Deno.UnsafePointer.of(this.#events);
  readonly #alarmTime = struct(32);
  readonly #interest = struct(EPOLL_EVENT.size);
  /** By a token, not the descriptor, whose number may be reused within one round of events. */
  readonly #handlers = new ShortMap<number, (events: number) => void>();
  readonly #urgent = new Map<number, UrgentPart>();
  readonly #warmUp = new WarmUp((delay, action) => this.afterSynchronous(delay, action));
  readonly #timers = new TimerQueue();
  readonly #turns: RuntimeTurns;
  readonly #failed: (error: unknown) => void;
  /** Two `struct pollfd`: the epoll set, and the busy descriptor. */
  readonly #polled = Int32Array.of(this.#epoll, Ready.read, -1, 0);
  #busy?: { readonly token: number; readonly restore: () => void };
  #tokens = 0;
  /** Setting the alarm is slow on a virtual machine, so it is left to ring early where it can be. */
  #alarmAt: Seconds = Infinity;
  /** A timer with no delay waits for one look at the descriptors, and needs no alarm. */
  #timerDue = false;
  #timerRuns = 0;
  #stopped = false;

  constructor({ failed = rethrow, longestWait = 0.005 }: LoopOptions = {}) {
    this.#failed = failed;
    this.#turns = new RuntimeTurns(longestWait);
    this.watchSynchronous(this.#alarm, () => this.#runTimers());
  }

  /** Calls `handler`, with `Ready` bits, for as long as the descriptor is ready. */
  watch(descriptor: number, handler: (events: number) => void, events: number = Ready.read): Watch {
    return this.watchSynchronous(descriptor, (ready) => {
      this.#turns.soon();
      handler(ready);
    }, events);
  }

  /** As `watch`, and cheaper, for a handler that calls `attendFor` if it ever uses a promise. */
  watchSynchronous(
    descriptor: number,
    handler: (events: number) => void,
    events: number = Ready.read,
    urgent?: UrgentPart,
  ): Watch {
    const token = this.#tokens = (this.#tokens + 1) | 0;
    const control = (operation: number, wanted: number) => {
      const { bytes, view } = this.#interest;
      view.setUint32(0, wanted, true);
      view.setInt32(EPOLL_EVENT.data, token, true);
      return libc.epoll_ctl(this.#epoll, operation, descriptor, bytes);
    };
    check(control(ADD, events), "epoll_ctl");
    this.#handlers.add(token, handler);
    if (urgent) this.#urgent.set(token, urgent);
    return {
      want: (wanted) => {
        if (this.#busy?.token === token) this.#endBusy();
        check(control(MODIFY, events = wanted), "epoll_ctl");
      },
      busy: () => {
        if (this.#busy || !this.#handlers.has(token)) return;
        control(DELETE, 0);
        this.#polled.set([descriptor, events], 2);
        this.#busy = { token, restore: () => check(control(ADD, events), "epoll_ctl") };
      },
      cancel: () => {
        if (this.#busy?.token === token) this.#busy = undefined;
        this.#urgent.delete(token);
        if (this.#handlers.delete(token)) control(DELETE, 0);
      },
    };
  }

  after(delay: Seconds, action: () => void): Timer {
    return this.afterSynchronous(delay, () => {
      this.#turns.soon();
      action();
    });
  }

  /** As `after`, and cheaper, for an action that calls `attendFor` if it ever uses a promise. */
  afterSynchronous(delay: Seconds, action: () => void): Timer {
    const deadline = monotonic() + Math.max(delay, 0);
    if (delay <= 0) this.#timerDue = true;
    else if (deadline < this.#alarmAt) this.#setAlarm(deadline);
    return this.#timers.add(deadline, action);
  }

  /** For a promise that waits on the runtime: an import, a message, a call on a helper thread. */
  attend<Result>(work: Promise<Result>): Promise<Result> {
    return this.#turns.attend(work);
  }

  /** For work of that kind whose promise is not at hand. */
  attendFor(duration: Seconds): void {
    this.#turns.attendFor(duration);
  }

  /** Runs until `stop`. */
  async run(): Promise<void> {
    try {
      while (!this.#stopped) {
        await this.#turns.take();
        this.#dispatchUntilTurn();
        this.#endBusy();
      }
    } finally {
      closeDescriptor(this.#alarm);
      closeDescriptor(this.#epoll);
    }
  }

  stop(): void {
    this.#stopped = true;
  }

  #dispatchUntilTurn(): void {
    for (let round = 0; !this.#stopped; round++) {
      if (round === ROUNDS_A_TURN) this.#turns.soon();
      const left = this.#turns.due - monotonic();
      if (left <= 0 && round > 0) return;
      const timerDue = this.#timerDue;
      const runs = this.#timerRuns;
      const timeout = timerDue ? 0 : Math.max(Math.ceil(left * 1000), 0);
      if (this.#busy) this.#dispatchBusy(this.#busy.token, timeout);
      else this.#dispatchSet(timeout);
      if (timerDue && runs === this.#timerRuns) this.#call(ALARM_TOKEN, Ready.read);
    }
  }

  #dispatchBusy(token: number, timeout: number): void {
    const count = libc.poll(this.#polled, 2n, Math.min(timeout, LINGER_MILLISECONDS));
    if (count < 0) return this.attendFor(SIGNAL_TIME);
    if (count === 0) return timeout > 0 ? this.#endBusy() : undefined;
    const set = this.#polled[1] >>> 16;
    const busy = this.#polled[3] >>> 16;
    if (busy) this.#call(token, busy);
    if (set) this.#dispatchSet(0);
  }

  #dispatchSet(timeout: number): void {
    const events = this.#events;
    events[0] = 0;
    const count = this.#wait(this.#epoll, timeout);
    if (count < 0) this.attendFor(SIGNAL_TIME);
    const first = events[TOKEN_WORD];
    if (count > 1) this.#dispatchEvents(count, true);
    this.#dispatchEvents(count, false);
    if (this.#warmUp.wanted && count > 0 && this.#urgent.has(first)) {
      this.#warmUp.request(() => this.#pretendReadable(first));
    }
  }

  #dispatchEvents(count: number, urgentOnly: boolean): void {
    const events = this.#events;
    for (let at = 0; at < count * EVENT_WORDS && !this.#stopped; at += EVENT_WORDS) {
      const [ready, token] = [events[at], events[at + TOKEN_WORD]];
      if (ready === 0 || (urgentOnly && !this.#urgent.has(token))) continue;
      events[at] = 0;
      this.#call(token, ready);
    }
  }

  /** All that runs between a packet's arrival and the urgent part. Keep it short, and straight. */
  #wait(epoll: number, timeout: number): number {
    const count = libc.epoll_wait(epoll, this.#eventsPointer, MAX_EVENTS, timeout);
    const events = this.#events;
    if (events[0] === Ready.read) this.#urgent.get(events[TOKEN_WORD])?.begin();
    return count;
  }

  /** A wait on no set fails at once, and leaves the first event as it is. */
  #pretendReadable(token: number): void {
    this.#events[0] = Ready.read;
    this.#events[TOKEN_WORD] = token;
    // Called like this it is not inlined here, and so is optimised in its own right.
    Reflect.apply(this.#wait, this, [-1, 0]);
    if (this.#urgent.get(token)?.begun) this.#call(token, Ready.read);
  }

  #call(token: number, events: number): void {
    try {
      this.#handlers.get(token)?.(events);
    } catch (error) {
      this.#failed(error);
    }
  }

  #endBusy(): void {
    this.#busy?.restore();
    this.#busy = undefined;
  }

  #runTimers(): void {
    const now = monotonic();
    this.#timerDue = false;
    this.#timerRuns++;
    try {
      while (!this.#stopped && this.#timers.next <= now) this.#timers.takeDue(now)?.();
    } finally {
      const { next } = this.#timers;
      if (next <= now) this.#timerDue = true;
      if (!this.#timerDue && (this.#alarmAt <= now || next < this.#alarmAt)) this.#setAlarm(next);
    }
  }

  /** Setting the alarm also clears its readiness. */
  #setAlarm(deadline: Seconds): void {
    if (this.#stopped) return;
    this.#alarmAt = deadline;
    const time = deadline === Infinity ? 0 : deadline;
    this.#alarmTime.view.setUint32(16, Math.min(Math.floor(time), 2 ** 32 - 1), true);
    this.#alarmTime.view.setUint32(24, Math.floor((time % 1) * 1e9), true);
    libc.timerfd_settime(this.#alarm, TFD_TIMER_ABSTIME, this.#alarmTime.bytes, null);
  }
}

function rethrow(error: unknown): never {
  throw error;
}
