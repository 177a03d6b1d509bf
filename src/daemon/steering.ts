/** Carries out steps and slews on the kernel's clock or the software one, and keeps their account. */

import { add, difference, NO_TIME, type Seconds, type Timestamp } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Clock, Host } from "../host/host.ts";
import { clamp, type Correction, MAX_FREQUENCY } from "../sync/discipline/discipline.ts";
import { type Moment, Timescale } from "../sync/timescale.ts";
import type { ClockMapping } from "../wasm/responder.ts";
import { type Jump, JumpWatch, sizeOf } from "./jump_watch.ts";
import { PhaseSlew, SLOW_RATE } from "./phase_slew.ts";
import { SlewMeter } from "./slew_meter.ts";
import { SoftwareClock } from "./software_clock.ts";

const IDENTITY: ClockMapping = { system: NO_TIME, served: NO_TIME, rate: 0 };
const FAST_RATE = 0.05;
/**
 * A software clock's fast slew goes in ever slower stages, each aiming at this share of what is left and lasting at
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

/** An ordinary oscillator's correction and the slew together keep within `MAX_FREQUENCY`. */
function slewRate({ frequency, slewTime }: Correction, offset: Seconds): number {
  const taken = Math.abs(frequency) > MAX_FREQUENCY ? 0 : Math.sign(offset) * frequency;
  return clamp(offset / slewTime, Math.max(MAX_FREQUENCY - Math.max(taken, 0), LEAST_RATE));
}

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
  readonly #phase?: PhaseSlew;
  /** Active while the kernel's own loop, or its PPS discipline, has the clock. */
  readonly #kernelLoop?: SlewMeter;
  #frequency: number;
  /** The correction being made, and when its offset held. */
  #target?: [Correction, Moment];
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
    this.#kernelLoop = this.clock.phase && new SlewMeter(
      { host, control: this.clock.phase, timescale: this.#timescale },
      () => this.#frequency,
    );
    this.#phase = this.clock.phase && new PhaseSlew({
      host,
      control: this.clock.phase,
      timescale: this.#timescale,
      frequency: () => this.#frequency,
      noticeJump: () => hooks.noticeJump(),
    });
  }

  /** The frequency correction in force, apart from any slew. */
  get frequency(): number {
    return this.#frequency;
  }

  /** The steered clock's time less the system's. */
  get ahead(): Seconds {
    const time = this.host.clock.now();
    return this.#software ? difference(this.#software.at(time), time) : 0;
  }

  /** What the kernel's maximum error must allow for, since it outlives this process. */
  get unattendedError(): Seconds {
    return this.#phase?.unattendedError ?? 0;
  }

  /** What is left of the slew in progress. */
  get left(): Seconds {
    return this.#target ? this.#left(...this.#target) : 0;
  }

  /** How far a slew that cannot be called back will take the clock from where it is wanted. */
  get overshoot(): Seconds {
    const committed = this.#phase?.committed ?? 0;
    if (committed === 0) return 0;
    return Math.max(Math.abs(committed) - Math.max(Math.sign(committed) * this.left, 0), 0);
  }

  /** How the steered clock's time follows from the system's. */
  get mapping(): ClockMapping {
    return this.#software?.mapping ?? IDENTITY;
  }

  now(): Moment {
    return this.at(this.clock.now());
  }

  /** The moment of a recent time of the steered clock. */
  at(time: Timestamp): Moment {
    this.#phase?.measure();
    this.#kernelLoop?.measure();
    return this.#timescale.at(time);
  }

  /** The moment at which a socket or a device took a stamp of the system clock. */
  fromSystem(time: Timestamp): Moment {
    return this.at(this.#software?.at(time) ?? time);
  }

  /** How far off a moment may be that fell in a slew of the kernel's. */
  errorAt({ time }: Moment): Seconds {
    return this.#timescale.errorAt(time);
  }

  /** @param from The moment at which the correction's offset held. */
  follow(correction: Correction, from: Moment): void {
    this.#slewEnd?.cancel();
    this.#frequency = clamp(correction.frequency, this.clock.maxFrequency);
    this.#corrected ||= correction.offset !== 0;
    if (correction.offset === 0) return this.hold();
    this.#target = [correction, from];
    const offset = this.#left(correction, from);
    const rate = correction.fast && Math.abs(offset) > NEARLY_THERE
      ? FAST_RATE
      : Math.abs(slewRate(correction, offset));
    const beyondRange = correction.frequency !== this.#frequency;
    if (this.#phase && (rate > SLOW_RATE || beyondRange || this.#phase.active)) {
      this.#slewPhase(this.#phase, correction, from, rate);
    } else this.#slew(correction, from, offset);
  }

  /** Leaves an offset to the kernel's PLL. Returns its frequency; undefined if there is no PLL. */
  delegate(offset: Seconds, poll: number): number | undefined {
    if (!this.clock.lockPhase) return undefined;
    this.release();
    return this.#noteKernelFrequency(this.clock.lockPhase(offset, poll));
  }

  /** Leaves the clock to the kernel's PPS discipline, and returns the frequency that it has set. */
  defer(): number {
    this.release();
    return this.#noteKernelFrequency(this.clock.frequency());
  }

  /** Ends any slew, and leaves the clock at a frequency. */
  hold(frequency: number = this.#frequency): void {
    this.#slewEnd?.cancel();
    this.#slewEnd = this.#target = undefined;
    this.#frequency = clamp(frequency, this.clock.maxFrequency);
    this.#setFrequency(this.#frequency);
    this.#phase?.stop();
  }

  /** Ends any slew of ours, and leaves no timer behind. */
  release(): void {
    if (this.#target) this.hold();
    this.#phase?.abandon();
  }

  /** Steps the clock, and leaves it at a frequency. */
  step(offset: Seconds, frequency: number = this.#frequency): void {
    this.hold(frequency);
    this.clock.step(offset);
    this.#phase?.stepped();
    if (this.kernel) this.#jumps.expect(offset);
    this.clock.rearmLeap?.();
    this.#corrected = true;
    this.#timescale.step(offset);
    this.hooks.changed();
  }

  /**
   * Sees to a leap second that is due: `step` is -1 for an inserted one. It is made here unless the
   * kernel has made it. Returns whether it had to be, and how else the clock has jumped.
   */
  leap(step: Seconds): { stepped: boolean; jump: Jump } {
    const jump = this.takeJump() ?? { stepped: 0, slept: 0 };
    const beyond = jump.stepped - step;
    if (Math.abs(beyond) < 0.5) return { stepped: false, jump: { ...jump, stepped: beyond } };
    const corrected = this.#corrected;
    this.step(step);
    this.#corrected = corrected;
    return { stepped: true, jump };
  }

  /**
   * Accounts for any jump of the system clock, and returns as much of it as the steered clock made.
   * A software clock that has been set to true time stays there when the system's is stepped.
   */
  takeJump(): Jump | undefined {
    const jump = this.#jumps.take();
    if (!jump) return undefined;
    const made = this.#software && this.#corrected ? { ...jump, stepped: 0 } : jump;
    const moved = sizeOf(made);
    this.#phase?.stepped();
    this.#software?.systemJumped(sizeOf(jump), moved);
    this.#timescale.step(moved);
    this.hooks.changed();
    return made;
  }

  /** A jump of the system clock that has not been accounted for. */
  peekJump(): Jump | undefined {
    return this.#jumps.peek();
  }

  /** What is left of a correction, by the account of all slewing, however slow or late this code ran. */
  #left({ offset, frequency }: Correction, from: Moment): Seconds {
    const now = this.now();
    return offset + frequency * (now.elapsed - from.elapsed) - (now.slewed - from.slewed);
  }

  #slewPhase(phase: PhaseSlew, correction: Correction, from: Moment, rate: number): void {
    const left = () => this.#left(correction, from);
    let awaited = rate === FAST_RATE;
    this.#setFrequency(this.#frequency);
    phase.start({
      offset: correction.offset,
      left,
      rate,
      shortfall: correction.frequency - this.#frequency,
      progress: (rate) => {
        if (!awaited || Math.max(Math.abs(left()), Math.abs(rate)) > NEARLY_THERE) return;
        awaited = false;
        this.hooks.slewEnded(left());
      },
      done: () => this.#slew(correction, from, left()),
    });
  }

  /** Slews by a change of the frequency, which a timer takes back. */
  #slew(correction: Correction, from: Moment, offset: Seconds): void {
    const { frequency } = correction;
    if (offset === 0) return this.hold();
    const fast = correction.fast && Math.abs(offset) > NEARLY_THERE && !this.#phase;
    const spared = fast ? offset * (1 - STAGE_SHARE) : 0;
    const rate = fast
      ? clamp((offset - spared) / STAGE, FAST_RATE)
      : clamp(slewRate(correction, offset), this.#phase ? SLOW_RATE : Infinity);
    this.#setFrequency(frequency + rate);

    // Timers run on the system clock, which is itself sped up when it is the one being slewed.
    const pace = this.kernel ? 1 + frequency + rate : 1;
    this.#slewEnd = this.host.after(pace * (this.#left(correction, from) - spared) / rate, () => {
      if (this.hooks.noticeJump()) return;
      const left = this.#left(correction, from);
      const overshot = Math.abs(left) > Math.max(Math.abs(rate) * LATE, this.clock.precision);
      if (overshot && this.#phase) this.follow(correction, from);
      else if (fast || overshot) this.#slew(correction, from, left);
      else this.hold();
      if (fast ? Math.abs(left) <= NEARLY_THERE : overshot) this.hooks.slewEnded(left);
    });
  }

  #noteKernelFrequency(frequency: number): number {
    this.#frequency = frequency;
    if (this.#kernelLoop?.active) this.#kernelLoop.measure(true);
    else if (this.#kernelLoop) this.#kernelLoop.start();
    else this.#timescale.setFrequency(this.clock.now(), frequency);
    return frequency;
  }

  #setFrequency(frequency: number): void {
    this.#kernelLoop?.stop();
    const before = this.clock.now();
    this.clock.setFrequency(frequency);
    if (this.#phase?.active) return this.#phase.measure(true);
    const midway = add(before, difference(this.clock.now(), before) / 2);
    this.#timescale.setFrequency(this.#software?.mapping.served ?? midway, frequency);
    this.hooks.changed();
  }
}
