/**
 * A slew that the kernel makes from its phase offset, so that it ends by itself whatever ends this
 * process. At each of its seconds the kernel takes a share of that offset, and adds it to the clock
 * over the second. The offset is set anew in the middle of each second, to choose the next share.
 */

import { fractionOf, type Seconds } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import { type Host, PHASE_SHARE, type PhaseControl } from "../host/host.ts";
import { clamp } from "../sync/discipline/discipline.ts";
import type { Timescale } from "../sync/timescale.ts";
import { SlewMeter } from "./slew_meter.ts";

/** A slew this slow is no worse than an uncorrected crystal, if it is left running. */
export const SLOW_RATE = 10e-6;
/**
 * The kernel is given more than there is to slew, or it would take 15 s over the last part. Left
 * alone it would overshoot by that much: by no more than the offset that it began with, or this.
 */
const OVERSHOOT: Seconds = 0.015;
/** The kernel notices a new second at its next tick. */
const TICK: Seconds = 0.005;

export interface PhasePlan {
  /** What there is to slew, at the start and now. */
  readonly offset: Seconds;
  left(): Seconds;
  /** The fastest that it may be slewed. */
  readonly rate: number;
  /** The part of the frequency that is beyond the kernel's range, and is made up by slewing. */
  readonly shortfall: number;
  /** Is told of each new second, and how fast the clock is slewed in it. */
  progress(rate: number): void;
  /** The kernel has finished, and what is left needs only a slow slew. */
  done(): void;
}

export interface PhaseSlewDependencies {
  readonly host: Pick<Host, "clock" | "monotonic" | "after">;
  readonly control: PhaseControl;
  readonly timescale: Timescale;
  /** The frequency correction in force. */
  frequency(): number;
  /** Looks for a jump, before a timer changes the clock. */
  noticeJump(): void;
}

export class PhaseSlew {
  #plan?: PhasePlan;
  #timer?: Timer;
  /** Active while the kernel may be slewing. */
  readonly #meter: SlewMeter;
  /** The kernel's offset, and its share of one second, as of that second. */
  #kernel = { offset: 0, share: 0, second: 0 };
  #watchUntil: Seconds = 0;

  constructor(private readonly deps: PhaseSlewDependencies) {
    this.#meter = new SlewMeter(deps, () => {
      this.#restOfSecond();
      return deps.frequency() + this.#kernel.share;
    });
  }

  get active(): boolean {
    return this.#meter.active;
  }

  /** What the kernel will yet add in this second, which cannot be called back. */
  get committed(): Seconds {
    if (!this.active) return 0;
    const rest = this.#restOfSecond();
    return this.#kernel.share * rest;
  }

  /** How far the kernel would overshoot, beyond the offset itself, if this process were killed. */
  get unattendedError(): Seconds {
    if (!this.#plan) return 0;
    const { offset, rate } = this.#plan;
    return Math.min(Math.min(Math.abs(offset), rate) * (1 / PHASE_SHARE - 1), OVERSHOOT);
  }

  start(plan?: PhasePlan): void {
    this.#meter.start();
    this.#plan = plan;
    this.#give(this.#nextShare());
    this.#wait();
  }

  /** Lets this second's share run out, and has the kernel take no other. */
  stop(): void {
    if (this.active) this.start();
  }

  /** Notes a step, which empties Linux's share too. The clock is watched for a second even so. */
  stepped(): void {
    this.#kernel = { offset: 0, share: 0, second: 0 };
    this.#watchUntil = this.deps.host.monotonic() + 1 + TICK;
  }

  /** Ends at once, and no longer accounts for this second's share. */
  abandon(): void {
    if (!this.active) return;
    this.#meter.stop();
    this.#timer?.cancel();
    this.#plan = undefined;
    this.#kernel = { offset: 0, share: 0, second: 0 };
    this.deps.control.release();
    this.deps.timescale.extend(0, 0, this.deps.frequency());
  }

  /** Brings the timescale up to now. */
  measure(force = false): void {
    this.#meter.measure(force);
  }

  /** In free-running seconds. Brings `#kernel` up to this second. */
  #restOfSecond(): Seconds {
    const time = this.deps.host.clock.now();
    const second = Number(time >> 32n);
    const passed = second - this.#kernel.second;
    if (passed !== 0) {
      const before = this.#kernel.offset * (1 - PHASE_SHARE) ** (Math.max(passed, 1) - 1);
      this.#kernel = { offset: before * (1 - PHASE_SHARE), share: before * PHASE_SHARE, second };
    }
    return (1 - fractionOf(time)) / this.#pace;
  }

  get #pace(): number {
    return 1 + this.deps.frequency() + this.#kernel.share;
  }

  #nextShare(): Seconds {
    const [plan, rest] = [this.#plan, this.#restOfSecond()];
    if (!plan) return 0;
    const { shortfall, rate } = plan;
    const needed = plan.left() - (this.#kernel.share - shortfall) * rest;
    if (shortfall === 0 && Math.min(Math.abs(needed), rate) <= SLOW_RATE) return 0;
    // A share lasts for one of the steered clock's seconds, which it shortens itself.
    const exact = needed * (1 + this.deps.frequency() + shortfall) / (1 - clamp(needed, rate));
    const most = (Math.abs(needed) + Math.max(Math.abs(plan.offset), OVERSHOOT)) * PHASE_SHARE;
    return shortfall + clamp(exact, Math.min(rate, most));
  }

  #give(share: Seconds): void {
    this.#kernel.offset = share / PHASE_SHARE;
    this.deps.control.set(this.#kernel.offset);
  }

  #wait(): void {
    const rest = this.#restOfSecond() * this.#pace;
    const middle = rest > 0.5 + TICK;
    this.#timer?.cancel();
    const timer = this.#timer = this.deps.host.after(middle ? rest - 0.5 : rest + TICK, () => {
      this.deps.noticeJump();
      if (this.#timer === timer && this.active) this.#turn(middle);
    });
  }

  #turn(middle: boolean): void {
    const plan = this.#plan;
    this.measure(true);
    // A timer that was due at the start of a second may be late.
    if (middle || this.#restOfSecond() < 0.5) {
      const share = this.#nextShare();
      const idle = this.#kernel.share === 0 && this.deps.host.monotonic() > this.#watchUntil;
      if (share === 0 && idle) {
        this.abandon();
        plan?.done();
        return plan?.progress(0);
      }
      this.#give(share);
    }
    this.#wait();
    plan?.progress(this.#kernel.share - plan.shortfall);
  }
}
