/** Listens to a broadcast server, after a volley of client exchanges that measures the delay. */

import type { Endpoint } from "../../core/address.ts";
import type { Datagram } from "../../core/host.ts";
import type { Outcome } from "../../sync/association.ts";
import { BroadcastReceiver } from "../../sync/broadcast.ts";
import { type Header, Mode } from "../../wire/packet.ts";
import { ClientLink } from "./client_link.ts";

const VOLLEY_PACKETS = 4;

export class BroadcastClientLink extends ClientLink {
  readonly #receiver = new BroadcastReceiver(
    this.association,
    this.daemon.config.broadcastDelay,
    this.daemon.config.tos.broadcastBackstepPolls,
  );
  #volleyLeft = this.daemon.config.noVolley || this.daemon.config.broadcastDelay !== undefined
    ? 0
    : VOLLEY_PACKETS;

  override offer(datagram: Datagram, header: Header): boolean {
    const { source, daemon } = this;
    if (header.mode !== Mode.broadcast || datagram.from.address !== source.address) return false;
    source.localAddress ??= datagram.local;
    const arrival = this.admit(datagram, header);
    if (!arrival) return true;
    const outcome = this.#receiver.receive(arrival, daemon.timekeeper.localClock);
    // Until the delay is known, a broadcast only shows that the server is there.
    this.conclude(arrival, this.#volleyLeft > 0 ? { ...outcome, sample: undefined } : outcome);
    if (source.auth?.hurry && !outcome.answered) {
      this.association.schedule.hurry();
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
    if (auth?.proventic === false || auth?.hurry) return super.transmit(to);
    if (this.#volleyLeft === 0) return;
    if (--this.#volleyLeft > 0) {
      this.association.schedule.hurry();
      this.reschedule();
    }
    super.transmit(to);
  }

  protected override replied({ sample }: Outcome): void {
    if (sample) this.#receiver.calibrate(sample.delay);
  }
}
