/** Listens to a broadcast server, after a volley of client exchanges that measures the delay. */

import type { Endpoint } from "../../base/address.ts";
import type { Datagram } from "../../host/host.ts";
import { BroadcastReceiver } from "../../sync/broadcast.ts";
import type { Outcome } from "../../sync/peer_process.ts";
import { type Header, Mode } from "../../wire/packet.ts";
import { ClientAssociation } from "./client.ts";

const VOLLEY_PACKETS = 4;

export class BroadcastClientAssociation extends ClientAssociation {
  readonly #receiver = new BroadcastReceiver(
    this.protocol,
    this.deps.config.broadcastDelay,
    this.deps.config.tos.broadcastBackstepPolls,
  );
  #volleyLeft = this.deps.config.noVolley || this.deps.config.broadcastDelay !== undefined
    ? 0
    : VOLLEY_PACKETS;

  override offer(datagram: Datagram, header: Header): boolean {
    const { source, deps } = this;
    if (header.mode !== Mode.broadcast || datagram.from.address !== source.address) return false;
    source.localAddress ??= datagram.local;
    const arrival = this.admit(datagram, header);
    if (!arrival) return true;
    const outcome = this.#receiver.receive(arrival, deps.timekeeper.localClock);
    // Until the delay is known, a broadcast only shows that the server is there.
    this.conclude(arrival, this.#volleyLeft > 0 ? { ...outcome, sample: undefined } : outcome);
    if (source.auth?.expedite && !outcome.answered) {
      this.protocol.schedule.expedite();
      this.reschedule();
    }
    return true;
  }

  protected override wantedPoll(): number {
    return this.source.peerPoll;
  }

  /** Once the volley and any dance are over, a poll only counts the broadcasts that were missed. */
  protected override transmit(to: Endpoint): void {
    const { auth } = this.source;
    if (auth?.proventic === false || auth?.expedite) return super.transmit(to);
    if (this.#volleyLeft === 0) return;
    if (--this.#volleyLeft > 0) {
      this.protocol.schedule.expedite();
      this.reschedule();
    }
    super.transmit(to);
  }

  protected override replied({ sample }: Outcome): void {
    if (sample) this.#receiver.calibrate(sample.delay);
  }
}
