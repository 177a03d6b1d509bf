/** The system variables (RFC 5905 section 11.1): what this host says of its own clock. */

import { difference, NO_TIME, type Seconds, type Timestamp, wholeSecondOf } from "../base/time.ts";
import { Leap, referenceIdOf, UNSYNCHRONISED } from "../wire/packet.ts";
import { EventRecord, SYSTEM_EVENTS, type SystemEvent } from "../wire/status.ts";
import type { Source } from "./source.ts";

const CLOCK_SOURCE_NTP = 6;
/** How far off a system clock that is not steered may be: the step threshold of RFC 5905. */
export const TOLERATED_OFFSET: Seconds = 0.128;

export class SystemVariables {
  /** Stays true when the sources are lost, until the root distance has grown past use. */
  synchronised = false;
  pendingLeap: number = Leap.none;
  stratum: number = UNSYNCHRONISED;
  rootDelay: Seconds = 0;
  /** At `referenceTime`; it grows by `dispersionRate` from then. */
  rootDispersion: Seconds = 0;
  dispersionRate = 0;
  referenceId: number = referenceIdOf("INIT");
  referenceTime: Timestamp = NO_TIME;
  peer?: Source;
  /** The sources that passed the last vote. */
  truechimers: Source[] = [];
  /** The trusted sources that took part in it, which also vote on leap seconds. */
  voters: Source[] = [];
  /** Serving the free-running clock, as the head of an orphan group. */
  orphan = false;
  /** True time less the steered clock's, at the last update. */
  offset: Seconds = 0;
  /** How far the sources in use scatter. */
  jitter: Seconds = 0;
  /** The poll exponent of the system peer. */
  poll = 3;
  /** True time less the system clock's, which need not be the clock that is steered. */
  systemOffset: Seconds = 0;
  /** Whether the system clock is meant to be kept, and is not: monitors are then told of it. */
  systemUnkept = false;
  readonly events: EventRecord<SystemEvent> = new EventRecord(SYSTEM_EVENTS);

  /** @param precision Log2 seconds. */
  constructor(readonly precision: number) {}

  /** Whether a source has ever set the clock, so that the date is known. */
  get wasSet(): boolean {
    return this.referenceTime !== NO_TIME;
  }

  unsynchronise(): void {
    this.synchronised = false;
    this.stratum = UNSYNCHRONISED;
    // At stratum 0 a client would read a source's address as a kiss code.
    this.referenceId = referenceIdOf("INIT");
  }

  get leap(): number {
    return this.synchronised ? this.pendingLeap : Leap.unknown;
  }

  /** Whether the served time may be right, but the time of this machine's programs is not. */
  get systemWrong(): boolean {
    return this.systemUnkept && Math.abs(this.systemOffset) > TOLERATED_OFFSET;
  }

  /** What monitors are told, who ask about this machine and not about the time that it serves. */
  get monitoredLeap(): number {
    return this.systemWrong ? Leap.unknown : this.leap;
  }

  /**
   * The reference time that others are told: its whole seconds. The exact one is when a packet came,
   * which a peer in interleaved mode accepts as an origin (RFC 9769).
   */
  get wireReferenceTime(): Timestamp {
    return wholeSecondOf(this.referenceTime);
  }

  get wireStratum(): number {
    return this.stratum >= UNSYNCHRONISED ? 0 : this.stratum;
  }

  /** The system status word (RFC 9327 section 3.1). */
  get statusWord(): number {
    const clockSource = this.peer ? this.peer.clockSource ?? CLOCK_SOURCE_NTP : 0;
    return (this.monitoredLeap << 14) | (clockSource << 8) | this.events.bits;
  }

  rootDispersionAt(time: Timestamp): Seconds {
    return this.rootDispersion +
      this.dispersionRate * Math.max(difference(time, this.referenceTime), 0);
  }

  /** The bound on the clock's error that this host advertises. */
  rootDistanceAt(time: Timestamp): Seconds {
    return this.rootDelay / 2 + this.rootDispersionAt(time);
  }
}
