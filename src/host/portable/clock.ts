/**
 * The system clock, from JavaScript's two. `Date.now()` counts whole milliseconds, so it only sets
 * the clock, which then runs on `performance.now()` until `Date.now()` jumps.
 */

import { uptime } from "node:os";
import { Fatal } from "../../base/errors.ts";
import { fromUnix, type Seconds, type Timestamp } from "../../base/time.ts";
import type { Clock } from "../host.ts";
import { isGranted } from "./runtime.ts";

/** Under Deno the global is a getter, which costs as much as `Date.now()`. */
const { performance } = globalThis;

/** In milliseconds: more than any system's tick, and less than any sleep. */
const LEAST_JUMP = 100;
/** How fast a time service may slew `Date.now()`, where the monotonic clock does not follow it. */
const SLEW_RATE = 1e-3;
/** In milliseconds: a tick that was seen this promptly will do, and how long to try for one. */
const [PROMPT, PATIENCE] = [0.02, 20];
/** Some systems count their uptime in whole seconds. */
const UPTIME_TICK: Seconds = 1;

/** Both clocks at one instant, in milliseconds. */
interface Anchor {
  readonly wall: number;
  readonly monotonic: number;
  readonly error: number;
}

/** Waits for `Date.now()` to tick, at which instant its missing fraction is known to be zero. */
function findAnchor(): Anchor {
  const start = performance.now();
  let [earlier, last] = [start, Date.now()];
  let best = { wall: last + 0.5, monotonic: start, error: 0.5 + performance.now() - start };
  // The count ends it where a test has stopped both clocks.
  for (let round = 0; best.error > PROMPT && earlier - start < PATIENCE && round < 1e6; round++) {
    const [before, wall, after] = [performance.now(), Date.now(), performance.now()];
    const error = (after - earlier) / 2;
    if (wall !== last && error < best.error) best = { wall, monotonic: after - error, error };
    [earlier, last] = [before, wall];
  }
  return best;
}

/** The system's uptime, which includes its sleep, less the monotonic clock. NaN if not allowed. */
function uptimeLead(): Seconds {
  return isGranted({ name: "sys", kind: "osUptime" }) ? uptime() - monotonic() : NaN;
}

function refuse(): never {
  throw new Fatal("setting the clock needs Linux");
}

export function monotonic(): Seconds {
  return performance.now() / 1000;
}

/** A new reading of the system clock, to the millisecond. */
export function coarseTime(): Timestamp {
  return timestampOf(Date.now(), 0);
}

/** Keeps the fraction apart, since beside a date a double has no room for it. */
function timestampOf(wall: number, since: number): Timestamp {
  const rest = wall % 1000 + since;
  const seconds = Math.floor(rest / 1000);
  return fromUnix((wall - wall % 1000) / 1000 + seconds, Math.floor((rest - seconds * 1000) * 1e6));
}

export class PortableClock implements Clock {
  readonly adjustable = false;
  readonly maxFrequency = 0;
  readonly step: () => never = refuse;
  readonly slewOnce: () => never = refuse;
  readonly setFrequency: () => never = refuse;
  #anchor = findAnchor();
  /** Covers the error of setting this clock, too. */
  readonly precision: Seconds = Math.max(this.#anchor.error / 1000, 1e-6);
  /** How many times the clock has jumped. */
  jumps = 0;
  /** Every jump forward, since from here a sleep and a step look alike. */
  asleep: Seconds = 0;
  /** The part of `asleep` that the system's uptime bears out. */
  confirmedSleep: Seconds = 0;
  #uptimeLead = uptimeLead();
  /** `Date.now()` less `performance.now()`, and when it was last looked at. */
  #lead = this.#anchor.wall - this.#anchor.monotonic;
  #lookedAt = this.#anchor.monotonic;

  now(): Timestamp {
    const now = this.update();
    return timestampOf(this.#anchor.wall, now - this.#anchor.monotonic);
  }

  /** Takes in any jump, and returns `performance.now()`. */
  update(): number {
    const now = performance.now();
    const lead = Date.now() - now;
    if (this.#isJump(lead, now)) return this.#lookClosely();
    this.#lead = lead;
    return this.#lookedAt = now;
  }

  frequency(): number {
    return 0;
  }

  setStatus(): void {}

  #isJump(lead: number, now: number): boolean {
    return Math.abs(lead - this.#lead) > LEAST_JUMP + SLEW_RATE * (now - this.#lookedAt);
  }

  /** The process may only have been held up between two readings. */
  #lookClosely(): number {
    let anchor = findAnchor();
    if (anchor.error > 1) anchor = findAnchor();
    const lead = anchor.wall - anchor.monotonic;
    if (this.#isJump(lead, anchor.monotonic)) {
      const jump = (lead - this.#lead) / 1000;
      const [before, after] = [this.#uptimeLead, this.#uptimeLead = uptimeLead()];
      if (jump > 0) {
        this.asleep += jump;
        if (after - before > Math.max(jump - UPTIME_TICK, UPTIME_TICK)) this.confirmedSleep += jump;
      }
      this.#anchor = anchor;
      this.jumps++;
    }
    this.#lead = lead;
    return this.#lookedAt = performance.now();
  }
}
