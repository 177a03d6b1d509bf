/** Carries out steps and slews on the kernel's clock or the software one, and keeps their account. */

import type { Clock, Host, Timer } from "../core/host.ts";
import type { ClockMapping } from "../core/responder.ts";
import { NO_TIME, type Seconds, type Timestamp } from "../core/time.ts";
import type { Course } from "../sync/discipline/discipline.ts";
import { type Moment, Timescale } from "../sync/timescale.ts";
import { mapTime, SoftwareClock } from "./software_clock.ts";

const IDENTITY: ClockMapping = { system: NO_TIME, served: NO_TIME, rate: 0 };

export class Steering {
  readonly clock: Clock;
  readonly #timescale: Timescale;
  #frequency: number;
  #slewEnd?: Timer;

  /** @param changed Called whenever `mapping` may have changed. */
  constructor(
    private readonly host: Host,
    readonly kernel: boolean,
    private readonly changed: () => void,
  ) {
    this.clock = kernel ? host.clock : new SoftwareClock(host.clock);
    this.#frequency = this.clock.frequency();
    this.#timescale = new Timescale(this.clock.now(), this.#frequency);
  }

  /** How the steered clock's time follows from the system's. */
  get mapping(): ClockMapping {
    return this.clock instanceof SoftwareClock ? this.clock.mapping : IDENTITY;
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
    return this.#timescale.at(mapTime(this.mapping, time));
  }

  follow({ offset, frequency, slewTime }: Course): void {
    this.hold(frequency);
    if (offset === 0) return;
    const room = this.clock.maxFrequency - Math.abs(frequency);
    const duration = Math.max(slewTime, Math.abs(offset) / room);
    const rate = offset / duration;
    this.#setFrequency(frequency + rate);
    // Timers run on the system clock, which is itself sped up when it is the one being slewed.
    const wait = duration * (this.kernel ? 1 + frequency + rate : 1);
    this.#slewEnd = this.host.after(wait, () => this.hold());
  }

  /** Ends any slew, and leaves the clock at a frequency. */
  hold(frequency: number = this.#frequency): void {
    this.#slewEnd?.cancel();
    this.#frequency = frequency;
    this.#setFrequency(frequency);
  }

  step(offset: Seconds): void {
    this.hold();
    this.clock.step(offset);
    this.#timescale.step(offset);
    this.changed();
  }

  /** Accounts for a leap second: `step` is -1 for an inserted one. The kernel makes its own. */
  leap(step: Seconds): void {
    if (!this.kernel) this.clock.step(step);
    this.#timescale.step(step);
    this.changed();
  }

  #setFrequency(frequency: number): void {
    this.clock.setFrequency(frequency);
    this.#timescale.setFrequency(this.clock.now(), frequency);
    this.changed();
  }
}
