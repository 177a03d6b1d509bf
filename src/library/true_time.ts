/**
 * Turns the daemon's clock and error bound into an interval that is cheap to read. Between two
 * selections it depends on no timer, so it holds while the program is too busy to run one.
 */

import type { Emitter } from "../base/emitter.ts";
import { DAY, type Seconds, toUnix } from "../base/time.ts";
import type { Config } from "../config/config.ts";
import type { DaemonEvents } from "../daemon/events.ts";
import type { Steering } from "../daemon/steering.ts";
import type { SystemVariables } from "../sync/system.ts";
import type { Timekeeper } from "../sync/timekeeper.ts";
import type { ClockMapping } from "../wasm/responder.ts";
import { Leap } from "../wire/packet.ts";

/** As `PortableClock` has them. */
export interface LocalClocks {
  /** Brings the rest up to date, and returns the monotonic clock in milliseconds. */
  update(): number;
  readonly jumps: number;
  readonly asleep: Seconds;
  readonly confirmedSleep: Seconds;
}

export interface TrueTimeDependencies {
  readonly config: Pick<Config, "tinker">;
  readonly events: Emitter<DaemonEvents>;
  readonly steering: Pick<Steering, "clock" | "mapping">;
  readonly system: SystemVariables;
  readonly timekeeper: Pick<Timekeeper, "discipline" | "steers">;
}

/** A clock that read `time` when the monotonic one read `at`. These are all in milliseconds. */
interface Line {
  readonly at: number;
  readonly time: number;
  readonly pace: number;
}

/** What was known at the last selection, with no slew. */
interface Estimate extends Line, Omit<LocalClocks, "update"> {
  readonly bound: number;
  readonly growth: number;
  /** From when an announced leap second may have been made, and which way. */
  readonly leapFrom: number;
  readonly leap: number;
}

const SECOND = 1000;
/** How long after midnight a leap second may still be pending. */
const LEAP_LATENESS: Seconds = 60;

export class TrueTime {
  #estimate?: Estimate;
  #steered?: Line & { readonly mapping: ClockMapping };
  /** The sleep that a measurement has made up for. */
  #measuredSleep: Seconds = 0;
  #last = -Infinity;

  /** @param known Called whenever there is a new estimate. */
  constructor(
    private readonly deps: TrueTimeDependencies,
    private readonly clocks: LocalClocks,
    private readonly known: () => void,
  ) {
    const { events, config: { tinker } } = deps;
    const { stepout } = tinker;
    // What was taken for a sleep may have been a step, and undoing that is no spike to wait out.
    events.on("jumped", () => clocks.asleep !== this.#measuredSleep && (tinker.stepout = 0));
    events.on("corrected", () => {
      if (clocks.asleep !== this.#measuredSleep) tinker.stepout = stepout;
      this.#measuredSleep = clocks.asleep;
    });
    events.on("selected", () => this.#refresh());
    events.on("system", (event) => event === "leap_event" && this.#refresh());
  }

  /** Undefined until a source has been followed. */
  now(): { time: number; earliest: number; latest: number } | undefined {
    const { clocks } = this;
    const estimate = this.#estimate;
    if (!estimate) return undefined;
    const at = clocks.update();
    const elapsed = at - estimate.at;
    const bound = estimate.bound + estimate.growth * elapsed;
    let time = estimate.time + estimate.pace * elapsed;
    let earliest = time - bound;
    let latest = time + bound;
    if (clocks.jumps === estimate.jumps) time = this.#steeredAt(at);
    else if (clocks.asleep > estimate.asleep) {
      // It may have been a step, so `time`, which could not come back, takes only what is certain.
      // A sleep is timed by a clock that counts whole seconds.
      const slept = (clocks.asleep - estimate.asleep) * SECOND;
      latest += slept + Math.max(slept, SECOND);
      time += (clocks.confirmedSleep - estimate.confirmedSleep) * SECOND;
    }
    if (latest >= estimate.leapFrom) {
      if (estimate.leap === Leap.insert) earliest -= SECOND;
      else latest += SECOND;
    }
    time = this.#last = Math.max(Math.min(time, latest), earliest, this.#last);
    return { time, earliest, latest: Math.max(latest, time) };
  }

  #steeredAt(at: number): number {
    const { mapping } = this.deps.steering;
    if (this.#steered?.mapping !== mapping) {
      this.#steered = { ...this.#read(mapping.rate), mapping };
    }
    return this.#steered.time + this.#steered.pace * (at - this.#steered.at);
  }

  /** The steered clock, from now on at this frequency. `error` is from reading two clocks in turn. */
  #read(frequency: number): Line & { readonly error: number } {
    const before = this.clocks.update();
    const time = this.deps.steering.clock.now();
    const after = this.clocks.update();
    const error = (after - before) / 2;
    return { at: after - error, time: toUnix(time) * SECOND, pace: 1 + frequency, error };
  }

  /**
   * A daemon that the sources show to be far off, as after a pause that no clock counted, widens its
   * bound past use. A jump that was noticed is allowed for already, and more closely.
   */
  #isTooNarrow(distance: number, at: number): boolean {
    const estimate = this.#estimate;
    return estimate?.jumps === this.clocks.jumps &&
      distance > estimate.bound + estimate.growth * (at - estimate.at);
  }

  #refresh(): void {
    const { clocks, deps: { system, steering, timekeeper: { steers, discipline } } } = this;
    if (system.orphan || system.peer?.role === "local") return;
    const { jumps, asleep, confirmedSleep } = clocks;
    const distance = system.rootDistanceAt(steering.clock.now());
    const { at, time, pace, error } = this.#read(steers ? discipline.frequency : 0);
    if (clocks.jumps !== jumps || asleep !== this.#measuredSleep) return;
    if (!system.synchronised && !this.#isTooNarrow(distance * SECOND, at)) return;
    const midnight = Math.ceil((time / SECOND - LEAP_LATENESS) / DAY) * DAY * SECOND;
    this.#estimate = {
      at,
      time,
      pace,
      jumps,
      asleep,
      confirmedSleep,
      bound: distance * SECOND + error,
      growth: system.dispersionRate,
      leapFrom: system.pendingLeap === Leap.none ? Infinity : midnight - SECOND,
      leap: system.pendingLeap,
    };
    this.#steered = undefined;
    this.known();
  }
}
