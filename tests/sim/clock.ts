/** A simulated kernel clock on an imperfect oscillator. */

import { add, fromUnix } from "../../src/base/time.ts";

export class SimClock {
  precision = 1e-7;
  maxFrequency = 0.1005;
  status = undefined;
  /** The status as it was last set, before the clock changed any of it. */
  told = undefined;
  steps = [];
  /** Seconds of suspension that the kernel knows of. */
  asleep = 0;
  #correction = 0;
  /** The true time up to which the fields below hold. */
  #time;
  /** What the clock has gained on true time by running, and by steps. */
  #drifted = 0;
  #stepped;
  #walk = 0;
  #stopped = false;
  /** The kernel's PLL: the offset that is left, this second's share of it, and its last update. */
  #pll;
  /** The phase offset that is left, and this second's share of it. */
  #phase = { offset: 0, share: 0 };
  #tick;
  /** Seconds of the oscillator. */
  #raw = 0;
  /** As in Linux, a step leaves a leap second announced, but it is not made. */
  #leapForgotten = false;

  phase = {
    set: (offset) => {
      this.#advance();
      this.#phase.offset = Math.max(-0.5, Math.min(offset, 0.5));
      this.#pll = undefined;
      this.onRateChange?.();
    },
    release: () => this.phase.set(0),
    oscillator: () => (this.#advance(), this.#raw),
  };

  /**
   * `offset` and `frequency` are the errors at the start. Each second the frequency takes a normal
   * step of `wander`, and `disturbance(t)` is added to it. `tick` is a correction that the operator
   * has set in the kernel's tick.
   */
  constructor(
    world,
    { offset = 0, frequency = 0, wander = 0, disturbance, adjustable = true, tick = 0 } = {},
  ) {
    Object.assign(this, { world, initialFrequency: frequency, wander, disturbance, adjustable });
    this.random = world.random.fork();
    this.epoch = fromUnix(world.start);
    this.#time = world.time;
    this.#stepped = offset;
    this.#correction = this.#tick = this.operatorTick = tick;
  }

  /** How fast the clock gains on true time now. */
  get rate() {
    if (this.#stopped) return -1;
    const [error, correction] = [this.#oscillatorError, this.#correction + this.#phase.share];
    return error + correction + error * correction + (this.#pll?.share ?? 0);
  }

  get #oscillatorError() {
    if (this.#stopped) return -1;
    return this.initialFrequency + this.#walk + (this.disturbance?.(Math.floor(this.#time)) ?? 0);
  }

  /** The true time until the rate changes by itself, at the clock's next whole second. */
  get untilShare() {
    if (this.#stopped || (this.#phase.offset === 0 && this.#phase.share === 0)) return Infinity;
    const reading = this.world.start % 1 + this.#time + this.#drifted + this.#stepped;
    return (Math.floor(reading + 1e-7) + 1 - reading) / (1 + this.rate);
  }

  get stopped() {
    return this.#stopped;
  }

  set stopped(value) {
    this.#advance();
    this.#stopped = value;
  }

  resume(noticed) {
    this.stopped = false;
    this.asleep += noticed;
    this.#stepped += noticed;
    if (noticed) this.#wasSet();
  }

  #advance() {
    const target = this.world.time;
    const eventful = this.wander || this.disturbance || this.status?.leap || this.#pll;
    while (this.#time < target) {
      const share = this.#time + this.untilShare;
      const next = Math.min(eventful ? Math.floor(this.#time) + 1 : target, share, target);
      const takesShare = (share - next) * (1 + this.rate) < 1e-7;
      const before = this.#unix;
      this.#drifted += this.rate * (next - this.#time);
      this.#raw += (1 + this.#oscillatorError) * (next - this.#time);
      this.#time = next;
      if (takesShare) {
        this.#phase.share = Math.abs(this.#phase.offset) < 1e-12 ? 0 : this.#phase.offset / 4;
        this.#phase.offset = 3 * this.#phase.share;
      }
      if (this.wander && Number.isInteger(next)) this.#walk += this.wander * this.random.normal();
      if (this.#pll && Number.isInteger(next)) {
        this.#pll.share = this.#pll.offset / (4 * this.#pll.interval);
        this.#pll.offset -= this.#pll.share;
      }
      if (this.status?.leap && !this.#leapForgotten) this.#leap(before);
    }
  }

  get #unix() {
    return this.world.start + this.#time + this.#drifted + this.#stepped;
  }

  /** As Linux does: 23:59:59 is repeated for an inserted second, and left out for a deleted one. */
  #leap(before) {
    const { leap } = this.status;
    const day = (unix) => Math.floor((unix + (leap < 0 ? 1 : 0)) / 86400);
    if (day(this.#unix) === day(before)) return;
    this.#stepped -= leap;
    this.status = { ...this.status, leap: 0 };
  }

  /** The clock less true time. */
  get error() {
    this.#advance();
    return this.#drifted + this.#stepped;
  }

  monotonic() {
    this.#advance();
    return 1000 + this.#time + this.#drifted;
  }

  now() {
    this.#advance();
    return add(add(this.epoch, this.#stepped), this.#time + this.#drifted);
  }

  step(offset) {
    this.#advance();
    this.#stepped += offset;
    this.steps.push(offset);
    this.#wasSet();
  }

  #wasSet() {
    this.#phase = { offset: 0, share: 0 };
    this.#leapForgotten = Boolean(this.status?.leap);
    this.status &&= { ...this.status, synchronised: false, maxError: 16 };
    this.onRateChange?.();
    this.onSet?.();
  }

  rearmLeap() {
    this.#advance();
    this.#leapForgotten = false;
  }

  slewOnce(offset) {
    this.step(offset);
  }

  frequency() {
    return this.#correction;
  }

  tickFrequency() {
    return this.#tick;
  }

  setFrequency(correction) {
    if (!(Math.abs(correction) < this.maxFrequency + 20e-6)) throw new RangeError(`${correction}`);
    this.#advance();
    this.#tick = [this.operatorTick, 0].find((tick) => Math.abs(correction - tick) <= 500e-6) ??
      Math.round(correction * 1e4) / 1e4;
    this.#correction = correction;
    this.#pll = undefined;
    this.onRateChange?.();
  }

  /** With Linux's gains, and the FLL that it adds when updates are far apart. */
  lockPhase(offset, poll) {
    this.#advance();
    const interval = 2 ** Math.max(Math.min(poll, 10), 0);
    const since = this.#time - (this.#pll?.updated ?? this.#time);
    this.#correction += offset * Math.min(since, 8 * interval) / (16 * interval) ** 2;
    if (since > 2048) this.#correction += offset / since / 4;
    this.#pll = { offset, interval, share: this.#pll?.share ?? 0, updated: this.#time };
    return this.#correction;
  }

  setStatus(status) {
    this.#advance();
    this.status = this.told = status;
    if (!status.leap) this.#leapForgotten = false;
  }
}
