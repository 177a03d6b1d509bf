/**
 * Keeps the timescale while the kernel slews the clock by itself. What has been slewed is read from
 * the oscillator, and not worked out, since an idle kernel begins and ends its slews late.
 */

import type { Seconds } from "../base/time.ts";
import type { Host, PhaseControl } from "../host/host.ts";
import type { Timescale } from "../sync/timescale.ts";

/** Two readings that are closer than this say little of the rate between them. */
const LEAST_SPAN: Seconds = 0.002;
/** A reading that takes longer than this was interrupted, and is taken again. */
const PROMPT: Seconds = 5e-6;

export interface SlewMeterDependencies {
  readonly host: Pick<Host, "clock" | "monotonic">;
  readonly control: Pick<PhaseControl, "oscillator">;
  readonly timescale: Timescale;
}

interface Reading {
  readonly steered: Seconds;
  readonly free: Seconds;
}

export class SlewMeter {
  #reading?: Reading;

  /** @param rate How fast the clock is thought to gain on the oscillator now. */
  constructor(private readonly deps: SlewMeterDependencies, private readonly rate: () => number) {}

  get active(): boolean {
    return this.#reading !== undefined;
  }

  start(): void {
    if (this.active) return;
    this.deps.timescale.setFrequency(this.deps.host.clock.now(), this.rate());
    this.#reading = this.#read();
  }

  /** Brings the timescale up to now. */
  measure(force = false): void {
    const last = this.#reading;
    if (!last || (!force && this.deps.host.monotonic() - last.steered < LEAST_SPAN)) return;
    const next = this.#reading = this.#read();
    this.deps.timescale.extend(next.steered - last.steered, next.free - last.free, this.rate());
  }

  stop(): void {
    this.measure(true);
    this.#reading = undefined;
  }

  #read(tries = 4): Reading {
    const { host, control } = this.deps;
    const [before, free, after] = [host.monotonic(), control.oscillator(), host.monotonic()];
    if (after - before > PROMPT && tries > 1) return this.#read(tries - 1);
    return { steered: (before + after) / 2, free };
  }
}
