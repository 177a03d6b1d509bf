/** The packets of a broadcast server, which answer nothing and so can be replayed. */

import { difference, measure, NO_TIME, type Seconds, type Timestamp } from "../base/time.ts";
import { Flash } from "../wire/status.ts";
import type { Arrival, Outcome, PeerProcess } from "./peer_process.ts";
import { type LocalClock, sampleAt } from "./sample.ts";

/** The round trip that is assumed if it is neither configured nor measured. */
const DEFAULT_ROUND_TRIP: Seconds = 0.008;

export class BroadcastReceiver {
  #newest: Timestamp = NO_TIME;
  #newestHeard: Seconds = -Infinity;
  #measured: Seconds = Infinity;

  /**
   * @param oneWayDelay From `broadcastdelay`.
   * @param backstepPolls Silent polls after which an earlier time is believed; 0: never.
   */
  constructor(
    private readonly association: PeerProcess,
    private readonly oneWayDelay: Seconds | undefined,
    private readonly backstepPolls: number,
  ) {}

  /** Takes the round trip of a client exchange with the same server. */
  calibrate(roundTrip: Seconds): void {
    this.#measured = Math.min(this.#measured, roundTrip);
  }

  receive(arrival: Arrival, local: LocalClock): Outcome {
    const { association } = this;
    const { header, moment } = arrival;
    association.source.counts.received++;
    if (header.transmit === NO_TIME) return association.refuse(Flash.pkt_unsync);
    const silentPolls = (moment.elapsed - this.#newestHeard) / 2 ** association.source.peerPoll;
    const backstep = this.backstepPolls > 0 && silentPolls > this.backstepPolls;
    if (this.#newest !== NO_TIME && difference(header.transmit, this.#newest) <= 0 && !backstep) {
      association.source.counts.duplicate++;
      return association.refuse(Flash.pkt_dup);
    }
    const verdict = association.authenticate(arrival);
    if (verdict !== "authentic") return association.refuseForAuth(verdict, arrival);
    if (association.source.auth?.proventic !== false) {
      this.#newest = header.transmit;
      this.#newestHeard = moment.elapsed;
    }

    const measured = this.#measured < Infinity ? this.#measured : DEFAULT_ROUND_TRIP;
    const delay = this.oneWayDelay === undefined ? measured : 2 * this.oneWayDelay;
    const { offset } = measure([moment.time, header.transmit, header.transmit, moment.time]);
    const dispersion = 2 ** header.precision + local.precision;
    return association.use(arrival, sampleAt(moment, offset + delay / 2, dispersion, delay), local);
  }
}
