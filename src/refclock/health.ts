/** How a reference clock is doing: its status word, its counts, and what is logged of it. */

import type { Trouble } from "../../drivers/driver.ts";
import type { Log } from "../base/log.ts";
import type { Seconds } from "../base/time.ts";
import type { Host } from "../host/host.ts";
import type { Source } from "../sync/source.ts";
import type { Reporter } from "../sync/timekeeper.ts";
import { EventRecord } from "../wire/status.ts";

export interface HealthDependencies {
  readonly host: Pick<Host, "monotonic">;
  readonly log: Log;
  readonly report: Reporter;
}

/** In the order of their codes (RFC 9327 section 3.3). */
const STATES = [
  "nominal",
  "no_reply",
  "bad_format",
  "fault",
  "bad_signal",
  "bad_date",
  "bad_time",
] as const;
type State = typeof STATES[number];

/** A device that fails again within this, having given no time, is not logged until it gives some. */
const FLAPPING: Seconds = 60;
const MAX_WARNINGS = 16;

export class Health {
  readonly counts = { poll: 0, noreply: 0, badformat: 0, baddata: 0 };
  readonly #events = new EventRecord<State>(STATES);
  readonly #warnings = new Set<string>();
  #state: State = "nominal";
  #lastReading = -Infinity;
  #lastHeard: Seconds;
  #lastFailure = -Infinity;
  #flapping = false;

  /** @param grace A clock that has given a reading within this is well, whatever else it sends. */
  constructor(
    private readonly deps: HealthDependencies,
    private readonly source: Source,
    private readonly grace: Seconds,
  ) {
    this.#lastHeard = deps.host.monotonic();
  }

  get statusWord(): number {
    return this.#events.bits;
  }

  /** The device cannot be opened, or has gone. Only the first of a run of failures is logged. */
  failed(detail: string): void {
    const now = this.deps.host.monotonic();
    if (this.#state !== "fault") {
      this.#flapping = now - this.#lastFailure < FLAPPING && this.#lastReading < this.#lastFailure;
      if (!this.#flapping) {
        this.deps.log.warning(`${this.source.name}: ${detail}; trying again each second`);
      }
    }
    this.#lastFailure = now;
    this.#enter("fault", detail);
  }

  /** The device has shown that it is there, which merely opening it does not. */
  present(): void {
    if (this.#state !== "fault") return;
    if (!this.#flapping) this.deps.log.info(`${this.source.name}: the device is back`);
    this.#lastHeard = this.deps.host.monotonic();
    this.#enter("nominal");
  }

  measured(): void {
    this.#flapping = false;
    this.present();
    this.#lastReading = this.#lastHeard = this.deps.host.monotonic();
    this.#enter("nominal");
  }

  report({ trouble, detail }: Trouble): void {
    this.present();
    this.#lastHeard = this.deps.host.monotonic();
    if (trouble === "no_reply") this.counts.noreply++;
    else if (trouble === "bad_format") this.counts.badformat++;
    else if (trouble !== "bad_signal") this.counts.baddata++;
    if (this.#lastHeard - this.#lastReading > this.grace) this.#enter(trouble, detail);
  }

  /** Notes a poll, before which the clock should not have been silent for longer than `timeout`. */
  polled(timeout: Seconds): void {
    this.counts.poll++;
    if (this.deps.host.monotonic() - this.#lastHeard <= Math.max(timeout, this.grace)) return;
    this.counts.noreply++;
    if (this.#state !== "fault") this.#enter("no_reply", "no time has come from the device");
  }

  warn(message: string): void {
    if (this.#warnings.has(message) || this.#warnings.size >= MAX_WARNINGS) return;
    this.#warnings.add(message);
    this.deps.log.warning(`${this.source.name}: ${message}`);
  }

  #enter(state: State, detail?: string): void {
    const previous = this.#state;
    this.#state = state;
    this.source.problem = detail === undefined ? undefined : { kind: "device", detail };
    if (state === previous) return;
    this.#events.record(state);
    if (this.#flapping) return;
    // A noisy line goes from one trouble to another many times a second.
    if (previous === "nominal" || state === "nominal" || state === "fault") {
      const cause = detail === undefined || state === "fault" ? "" : ` (${detail})`;
      this.deps.report.peer(this.source, "clock_event", `clk_${state}${cause}`);
    }
  }
}
