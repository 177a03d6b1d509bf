/** A symmetric association, active or passive, on the serving port. */

import type { Endpoint } from "../../core/address.ts";
import type { Datagram } from "../../core/host.ts";
import { HOST_MODES } from "../../sync/source.ts";
import { encodeHeader, type Header, Mode } from "../../wire/packet.ts";
import { TimedLink } from "./timed_link.ts";

export class PeerLink extends TimedLink {
  override offer(datagram: Datagram, header: Header): boolean {
    const { source, daemon } = this;
    const expected = header.mode === Mode.active ||
      (header.mode === Mode.passive && source.kind === "peer");
    const { address, port } = datagram.from;
    if (!expected || address !== source.address || port !== source.options.port) return false;
    source.localAddress ??= datagram.local;
    const arrival = this.admit(datagram, header);
    if (!arrival) return true;
    const outcome = this.association.receive(arrival, daemon.timekeeper.localClock);
    // A passive side serves a peer that has no time to give, for as long as that peer is there.
    if (outcome.answered) source.unreach = 0;
    this.conclude(arrival, outcome);
    // While a dance is on, each packet is answered soon, whatever its timestamps say.
    if (source.auth?.hurry && source.authentic && !outcome.answered) {
      this.association.schedule.hurry();
      this.reschedule();
    }
    return true;
  }

  /** Two peers must poll at one rate, or the slower would find most packets unanswered. */
  protected override wantedPoll(): number {
    const { kind, peerPoll, unreach } = this.source;
    if (kind === "passive") return peerPoll;
    return unreach <= 2 ? Math.min(super.wantedPoll(), peerPoll) : super.wantedPoll();
  }

  protected transmit(to: Endpoint): void {
    const { source, daemon, association: { wire } } = this;
    const from = source.kind === "passive" && source.localAddress || daemon.listeners.sourceFor(to);
    source.localAddress = from;
    source.localPort = daemon.config.port;
    const now = daemon.steering.now();
    const header = encodeHeader({
      ...daemon.describeClock(now.time),
      version: source.options.version,
      mode: HOST_MODES[source.kind],
      poll: source.hostPoll,
      ...wire.symmetric(now, daemon.fuzz(now.time)),
    });
    const packet = this.seal(header, from, to.address, now.time);
    wire.departed(daemon.steering.now());
    daemon.listeners.send(packet, to, {
      from,
      departed: (time) => wire.departed(daemon.steering.fromSystem(time)),
    });
    source.counts.sent++;
  }
}
