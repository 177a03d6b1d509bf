/** When a source is polled: reachability, bursts and backing off (RFC 5905 section 13). */

import type { Seconds } from "../base/time.ts";
import type { Source } from "./source.ts";

export const BURST_SPACING: Seconds = 2;
const BURST_PACKETS = 6;
/** Packets of the very first burst that go out even if none is answered. */
const BLIND_PACKETS = 3;
/** Unanswered polls after which each next one waits twice as long. */
const PATIENCE = 10;
/** A kiss may not push the poll past this, or one forged packet would silence us (RFC 8633). */
const MAX_KISS_POLL = 13;
/** Expedited packets in a row, so that a dance that fails does not turn into a flood. */
const MAX_EXPEDITED = 16;

export class PollSchedule {
  #burstLeft = 0;
  #burstSent = 0;
  #expedited = 0;
  #started = false;
  #wantsBurst = false;
  #floor: number;

  constructor(private readonly source: Source) {
    this.#floor = source.options.minPoll;
  }

  /** Notes that a packet is due. Returns true if the source has thereby become unreachable. */
  poll(): boolean {
    const { source } = this;
    if (this.#burstLeft > 0) {
      this.#burstLeft--;
      this.#burstSent++;
      return false;
    }
    this.#burstSent = 0;
    const wasReachable = source.reach !== 0;
    source.reach = (source.reach << 1) & 0xff;
    source.unreach++;
    if (!this.#started && source.options.iburst && this.#floor === source.options.minPoll) {
      this.#burstLeft = BLIND_PACKETS - 1;
    }
    this.#started = true;
    return wasReachable && source.reach === 0;
  }

  /** Notes a usable reply. Returns true if the source has thereby become reachable. */
  replied(): boolean {
    const { source } = this;
    const wasSilent = (source.reach & 0b1111) === 0 || this.#wantsBurst;
    this.#wantsBurst = false;
    const firstOfPoll = (source.reach & 1) === 0;
    const mayBurst = this.#floor === source.options.minPoll;
    if (mayBurst && firstOfPoll && (wasSilent ? source.options.iburst : source.options.burst)) {
      this.#burstLeft = BURST_PACKETS - 1;
    }
    const wasReachable = source.reach !== 0;
    source.reach |= 1;
    source.unreach = 0;
    this.#expedited = 0;
    return !wasReachable;
  }

  /** Asks for one more packet after a burst's spacing. */
  expedite(): void {
    if (this.#burstLeft === 0 && this.#expedited++ < MAX_EXPEDITED) this.#burstLeft = 1;
  }

  /** Lets `iburst` burst again at the next poll, since what the source has told us is void. */
  restart(): void {
    this.#wantsBurst = true;
    this.#burstLeft = 0;
  }

  /** Obeys a RATE kiss, for good. */
  slowDown(theirPoll: number, most: number = MAX_KISS_POLL): void {
    const asked = Math.min(Math.max(theirPoll, this.#floor + 1), most);
    this.#floor = Math.max(this.#floor, asked);
    this.#burstLeft = this.#burstSent = 0;
    this.#expedited = MAX_EXPEDITED;
  }

  /** The time from the last packet to the next, given the exponent that the discipline wants. */
  interval(wanted: number): Seconds {
    const { source } = this;
    const backedOff = wanted + Math.max(source.unreach - PATIENCE, 0);
    source.hostPoll = Math.max(Math.min(backedOff, source.options.maxPoll), this.#floor);
    const whole = 2 ** source.hostPoll;
    if (this.#burstLeft > 0) return Math.min(whole, BURST_SPACING);
    // As in ntpd, the interval runs from the start of a burst, unless that would put packets too close together.
    const burst = this.#burstSent * BURST_SPACING;
    return burst < whole / 4 ? whole - burst : whole;
  }

  get bursting(): boolean {
    return this.#burstLeft > 0;
  }
}
