/** What this host tells others of its clock: the time, and the header that describes it. */

import { add, difference, type Timestamp } from "../base/time.ts";
import type { Config } from "../config/config.ts";
import type { Host } from "../host/host.ts";
import type { SystemVariables } from "../sync/system.ts";
import type { Responder } from "../wasm/responder.ts";
import { type Header, Leap } from "../wire/packet.ts";
import { mapTime } from "./software_clock.ts";
import type { Steering } from "./steering.ts";

export interface ServedTimeDependencies {
  readonly host: Pick<Host, "clock">;
  readonly config: Pick<Config, "rateLimit">;
  readonly responder: Pick<Responder, "setClock" | "setHeader">;
  readonly steering: Pick<Steering, "mapping">;
  readonly system: SystemVariables;
}

/** A leap second being hidden from clients: from `start`, served time gains `rate` on the clock. */
export interface Smear {
  readonly start: Timestamp;
  readonly rate: number;
}

type ClockDescription = Omit<
  Header,
  "version" | "mode" | "poll" | "origin" | "receive" | "transmit"
>;

export class ServedTime {
  smear?: Smear;
  /** Clients get a smear, and so must never hear of a leap second. */
  hidesLeap = false;
  /** Set for the moment of a leap, when replies say that the clock is unsynchronised. */
  inLeap = false;

  constructor(private readonly deps: ServedTimeDependencies) {}

  /** The fields of a header that describe this host's clock. */
  describeClock(now: Timestamp): ClockDescription {
    const { leap, wireStratum, precision, rootDelay, referenceId, wireReferenceTime } =
      this.deps.system;
    const rootDispersion = this.deps.system.rootDispersionAt(now);
    return {
      leap,
      stratum: wireStratum,
      precision,
      rootDelay,
      rootDispersion,
      referenceId,
      referenceTime: wireReferenceTime,
    };
  }

  /** A time of the steered clock as clients are told it. */
  servedTime(time: Timestamp): Timestamp {
    const { smear } = this;
    return smear ? add(time, smear.rate * difference(time, smear.start)) : time;
  }

  /** As `describeClock`, for clients, from whom a smeared leap second is hidden. */
  describeServed(now: Timestamp): ClockDescription {
    const clock = this.describeClock(now);
    if (this.inLeap) return { ...clock, leap: Leap.unknown };
    if (!this.hidesLeap || clock.leap === Leap.unknown) return clock;
    if (!this.smear) return { ...clock, leap: Leap.none };
    // As in ntpd, the reference ID is 254 and then the smear so far, in 2.22 fixed point.
    const smeared = Math.round(difference(this.servedTime(now), now) * 2 ** 22) & 0xffffff;
    return {
      ...clock,
      leap: Leap.none,
      referenceId: clock.stratum > 1 ? 0xfe000000 + smeared : clock.referenceId,
      referenceTime: this.servedTime(clock.referenceTime),
    };
  }

  /** Brings the responder up to date with the clock and the system variables. */
  publish(): void {
    const { smear, deps: { system, steering: { mapping } } } = this;
    const now = this.deps.host.clock.now();
    const steered = mapTime(mapping, now);
    const rate = mapping.rate + (smear?.rate ?? 0) * (1 + mapping.rate);
    this.deps.responder.setClock({ system: now, served: this.servedTime(steered), rate });
    // The responder lets the dispersion grow from the reference time that it serves.
    const early = difference(system.referenceTime, system.wireReferenceTime);
    this.deps.responder.setHeader({
      ...this.describeServed(steered),
      rootDispersion: Math.max(system.rootDispersion - system.dispersionRate * early, 0),
      dispersionRate: system.dispersionRate,
      kissPoll: Math.max(Math.ceil(Math.log2(this.deps.config.rateLimit.average)), 0),
    });
  }
}
