/** A symmetric association, active or passive, on the serving port. */

import type { Endpoint } from "../../base/address.ts";
import { add } from "../../base/time.ts";
import type { Datagram } from "../../host/host.ts";
import { randomFraction } from "../../host/random.ts";
import { HOST_MODES } from "../../sync/source.ts";
import { encodeHeader, type Header, Mode, transmitWriter } from "../../wire/packet.ts";
import { PolledAssociation } from "./polled.ts";

export class PeerAssociation extends PolledAssociation {
  override offer(datagram: Datagram, header: Header): boolean {
    const { source, deps } = this;
    const expected = header.mode === Mode.active ||
      (header.mode === Mode.passive && source.kind === "peer");
    const { address, port } = datagram.from;
    if (!expected || address !== source.address || port !== source.options.port) return false;
    source.localAddress ??= datagram.local;
    const arrival = this.admit(datagram, header);
    if (!arrival) return true;
    const outcome = this.protocol.receive(arrival, deps.timekeeper.localClock);
    // A passive side serves a peer that has no time to give, for as long as that peer is there.
    if (outcome.answered) source.unreach = 0;
    this.conclude(arrival, outcome);
    // While a dance is on, each packet is answered soon, whatever its timestamps say.
    if (source.auth?.expedite && source.authentic && !outcome.answered) {
      this.protocol.schedule.expedite();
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
    const { source, deps, protocol: { wire } } = this;
    const from = source.kind === "passive" && source.localAddress || deps.listeners.sourceFor(to);
    source.localAddress = from;
    source.localPort = deps.config.port;
    const now = deps.steering.now();
    // Random bits below the clock's precision make the timestamp harder to guess.
    const fuzz = randomFraction(deps.host) * deps.host.clock.precision;
    const stamp = transmitWriter(encodeHeader({
      ...deps.served.describeClock(now.time),
      version: source.options.version,
      mode: HOST_MODES[source.kind],
      poll: source.hostPoll,
      ...wire.symmetric(now, add(now.time, fuzz)),
    }));
    const finish = () => {
      const header = stamp(wire.restamp(add(deps.steering.clock.now(), fuzz)));
      const packet = this.seal(header, from, to.address, now.time);
      // In case the kernel gives no stamp. Only a seal can have taken long.
      if (packet !== header) wire.departed(deps.steering.now());
      return packet;
    };
    deps.listeners.send(finish, to, {
      from,
      departed: (time) => wire.departed(deps.steering.fromSystem(time)),
    });
    source.counts.sent++;
  }
}
