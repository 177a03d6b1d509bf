/** Carries out steps and slews on the kernel's clock or the software one, and keeps their account. */

import { add, difference, NO_TIME, type Seconds, type Timestamp } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Clock, Host } from "../host/host.ts";
import { clamp, type Correction, MAX_FREQUENCY } from "../sync/discipline/discipline.ts";
import { type Moment, Timescale } from "../sync/timescale.ts";
import type { ClockMapping } from "../wasm/responder.ts";
import { JumpWatch } from "./jump_watch.ts";
import { SoftwareClock } from "./software_clock.ts";

const IDENTITY: ClockMapping = { system: NO_TIME, served: NO_TIME, rate: 0 };
const FAST_RATE = 0.05;
/**
 * A fast slew goes in ever slower stages, each aiming at this share of what is left and lasting at
 * least `STAGE`, so that the timer that ends one can be late without the clock overshooting.
 */
const STAGE_SHARE = 0.8;
const STAGE: Seconds = 0.5;
/** An offset that an ordinary slew removes in a second. */
const NEARLY_THERE: Seconds = 500e-6;
/** An ordinary slew whose timer is later than this is followed by one that undoes the excess. */
const LATE: Seconds = 0.05;
/** The rate left for slewing when the oscillator's own error takes up all of `MAX_FREQUENCY`. */
const LEAST_RATE = 100e-6;

export interface SteeringHooks {
  /** `mapping` may have changed. */
  changed(): void;
  /** The fast part of a slew is over, or an ordinary one has overshot, and `offset` is left. */
  slewEnded(offset: Seconds): void;
  /** Looks for a jump, before a timer changes the clock. True if there was one. */
  noticeJump(): boolean;
}

export class Steering {
  readonly clock: Clock;
  readonly #software?: SoftwareClock;
  readonly #timescale: Timescale;
  readonly #jumps: JumpWatch;
  #frequency: number;
  #slewEnd?: Timer;
  /** Whether a source has ever corrected the clock. */
  #corrected = false;

  constructor(
    private readonly host: Host,
    readonly kernel: boolean,
    private readonly hooks: SteeringHooks,
  ) {
    this.#software = kernel ? undefined : new SoftwareClock(host.clock);
    this.clock = this.#software ?? host.clock;
    this.#frequency = this.clock.frequency();
    this.#timescale = new Timescale(this.clock.now(), this.#frequency);
    this.#jumps = new JumpWatch(host);
  }

  /** How the steered clock's time follows from the system's. */
  get mapping(): ClockMapping {
    return this.#software?.mapping ?? IDENTITY;
  }

  now(): Moment {
    return this.#timescale.at(this.clock.now());
  }

  /** The moment of a recent time of the steered clock. */
  at(time: Timestamp): Moment {
    return this.#timescale.at(time);
  }

  /** The moment at which a socket or a device took a stamp of the system clock. */
  fromSystem(time: Timestamp): Moment {
    return this.#timescale.at(this.#software?.at(time) ?? time);
  }

  /** @param from The moment at which the correction's offset held. */
  follow(correction: Correction, from: Moment): void {
    this.#slewEnd?.cancel();
    this.#frequency = correction.frequency;
    this.#corrected ||= correction.offset !== 0;
    if (correction.offset === 0) this.hold();
    else this.#slew(correction, from, this.#left(correction, from));
  }

  /** Leaves an offset to the kernel's PLL. Returns its frequency; undefined if there is no PLL. */
  delegate(offset: Seconds, poll: number): number | undefined {
    if (!this.clock.lockPhase) return undefined;
    if (this.#slewEnd) this.hold();
    return this.#noteKernelFrequency(this.clock.lockPhase(offset, poll));
  }

  /** Leaves the clock to the kernel's PPS discipline, and returns the frequency that it has set. */
  defer(): number {
    if (this.#slewEnd) this.hold();
    return this.#noteKernelFrequency(this.clock.frequency());
  }

  /** Ends any slew, and leaves the clock at a frequency. */
  hold(frequency: number = this.#frequency): void {
    this.#slewEnd?.cancel();
    this.#slewEnd = undefined;
    this.#frequency = frequency;
    this.#setFrequency(frequency);
  }

  step(offset: Seconds): void {
    this.hold();
    this.clock.step(offset);
    if (this.kernel) this.#jumps.expect(offset);
    this.#corrected = true;
    this.#timescale.step(offset);
    this.hooks.changed();
  }

  /** Accounts for a leap second: `step` is -1 for an inserted one. The kernel makes its own. */
  leap(step: Seconds): void {
    const made = this.takeJump() ?? 0;
    if (!this.#software || Math.round(made) === step) return;
    this.#software.step(step);
    this.#timescale.step(step);
    this.hooks.changed();
  }

  /**
   * Accounts for any jump of the system clock, and returns how far the steered clock went with it.
   * A software clock that has been set to true time stays there when the system's is stepped.
   */
  takeJump(): Seconds | undefined {
    const jump = this.#jumps.take();
    if (!jump) return undefined;
    const ignored = this.#software && this.#corrected ? jump.stepped : 0;
    const moved = jump.slept + jump.stepped - ignored;
    this.#software?.systemJumped(jump.slept + jump.stepped, moved);
    this.#timescale.step(moved);
    this.hooks.changed();
    return moved;
  }

  /** What is left of a correction, by the account of all slewing, however slow or late this code ran. */
  #left({ offset, frequency }: Correction, from: Moment): Seconds {
    const now = this.now();
    return offset + frequency * (now.elapsed - from.elapsed) - (now.slewed - from.slewed);
  }

  #slew(correction: Correction, from: Moment, offset: Seconds): void {
    const { frequency } = correction;
    if (offset === 0) return this.hold();
    const room = Math.max(MAX_FREQUENCY - Math.max(Math.sign(offset) * frequency, 0), LEAST_RATE);
    const fast = correction.fast && Math.abs(offset) > NEARLY_THERE;
    const spared = fast ? offset * (1 - STAGE_SHARE) : 0;
    const rate = fast
      ? clamp((offset - spared) / STAGE, Math.min(FAST_RATE, this.clock.maxFrequency / 2))
      : clamp(offset / correction.slewTime, room);
    this.#setFrequency(frequency + rate);

    // Timers run on the system clock, which is itself sped up when it is the one being slewed.
    const pace = this.kernel ? 1 + frequency + rate : 1;
    this.#slewEnd = this.host.after(pace * (this.#left(correction, from) - spared) / rate, () => {
      if (this.hooks.noticeJump()) return;
      const left = this.#left(correction, from);
      const overshot = Math.abs(left) > Math.max(Math.abs(rate) * LATE, this.clock.precision);
      if (fast || overshot) this.#slew(correction, from, left);
      else this.hold();
      if (fast ? Math.abs(left) <= NEARLY_THERE : overshot) this.hooks.slewEnded(left);
    });
  }

  #noteKernelFrequency(frequency: number): number {
    this.#timescale.setFrequency(this.clock.now(), frequency);
    return this.#frequency = frequency;
  }

  #setFrequency(frequency: number): void {
    const before = this.clock.now();
    this.clock.setFrequency(frequency);
    const midway = add(before, difference(this.clock.now(), before) / 2);
    this.#timescale.setFrequency(this.#software?.mapping.served ?? midway, frequency);
    this.hooks.changed();
  }
}
