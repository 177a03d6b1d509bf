/** Holds a certificate's dates against times that are learnt after the key exchange (RFC 8915 section 8.5). */

import { toUnix, type UnixSeconds } from "../base/time.ts";
import { describeLapse, formatDate, isValidAt, type Validity } from "../base/validity.ts";
import { decodeHeader, Leap } from "../wire/packet.ts";

/** Each check returns, in words, why the keys must be dropped; undefined if they need not be. */
export class DateCheck {
  #serverHeard = false;

  /** @param deferred Whether the dates have yet to be held against a clock that has been set. */
  constructor(private readonly validity: Validity, private deferred: boolean) {}

  get passed(): boolean {
    return this.#serverHeard && !this.deferred;
  }

  byClock(now: UnixSeconds): string | undefined {
    if (!this.deferred) return undefined;
    this.deferred = false;
    return this.#judge(now, "the clock that has now been set");
  }

  /** A server may not give a time at which its own certificate is not valid. */
  byReply(packet: Uint8Array): string | undefined {
    const header = this.passed ? undefined : decodeHeader(packet);
    if (!header?.stratum || header.leap === Leap.unknown) return undefined;
    this.#serverHeard = true;
    return this.#judge(toUnix(header.receive), "the server itself") ??
      this.#judge(toUnix(header.transmit), "the server itself");
  }

  #judge(time: UnixSeconds, witness: string): string | undefined {
    if (isValidAt(this.validity, time)) return undefined;
    const lapse = describeLapse(this.validity, time);
    return `its certificate ${lapse}, and ${witness} says ${formatDate(time)}`;
  }
}
