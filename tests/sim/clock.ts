/** A simulated kernel clock on an imperfect oscillator. */

import { add, fromUnix } from "../../src/base/time.ts";

export class SimClock {
  precision = 1e-7;
  maxFrequency = 0.1;
  status = undefined;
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

  /**
   * `offset` and `frequency` are the errors at the start. Each second the frequency takes a normal
   * step of `wander`, and `disturbance(t)` is added to it.
   */
  constructor(
    world,
    { offset = 0, frequency = 0, wander = 0, disturbance, adjustable = true } = {},
  ) {
    Object.assign(this, { world, initialFrequency: frequency, wander, disturbance, adjustable });
    this.random = world.random.fork();
    this.epoch = fromUnix(world.start);
    this.#time = world.time;
    this.#stepped = offset;
  }

  /** How fast the clock gains on true time now. */
  get rate() {
    if (this.#stopped) return -1;
    const error = this.initialFrequency + this.#walk +
      (this.disturbance?.(Math.floor(this.#time)) ?? 0);
    return error + this.#correction + error * this.#correction + (this.#pll?.share ?? 0);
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
    if (noticed) this.onSet?.();
  }

  #advance() {
    const target = this.world.time;
    const eventful = this.wander || this.disturbance || this.status?.leap || this.#pll;
    while (this.#time < target) {
      const next = eventful ? Math.min(Math.floor(this.#time) + 1, target) : target;
      const before = this.#unix;
      this.#drifted += this.rate * (next - this.#time);
      this.#time = next;
      if (this.wander && Number.isInteger(next)) this.#walk += this.wander * this.random.normal();
      if (this.#pll && Number.isInteger(next)) {
        this.#pll.share = this.#pll.offset / (4 * this.#pll.interval);
        this.#pll.offset -= this.#pll.share;
      }
      if (this.status?.leap) this.#leap(before);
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
    this.onSet?.();
  }

  slewOnce(offset) {
    this.step(offset);
  }

  frequency() {
    return this.#correction;
  }

  setFrequency(correction) {
    this.#advance();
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
    this.status = status;
  }
}
