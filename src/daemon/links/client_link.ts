/** Polls a server, each time from a new random port. */

import type { Endpoint } from "../../core/address.ts";
import type { Connection, Datagram } from "../../core/host.ts";
import type { Outcome } from "../../sync/association.ts";
import { decodeHeader, encodeHeader, Leap, Mode } from "../../wire/packet.ts";
import { TimedLink } from "./timed_link.ts";

export class ClientLink extends TimedLink {
  #connection?: Connection;

  override stop(): void {
    super.stop();
    this.#hangUp();
  }

  /** Told of each reply, before the clock is. */
  protected replied?(outcome: Outcome): void;

  protected transmit(to: Endpoint): void {
    const { source, daemon, association: { wire } } = this;
    this.#hangUp();
    const connection = daemon.listeners.connect(to, (datagram) => this.#receive(datagram));
    this.#connection = connection;
    connection.setDscp(daemon.config.dscp);
    source.localAddress = connection.local.address;
    source.localPort = connection.local.port;

    // A request says nothing of this host's clock, which the server has no use for.
    const now = daemon.steering.now();
    const header = encodeHeader({
      leap: Leap.none,
      version: source.options.version,
      mode: Mode.client,
      poll: source.hostPoll,
      precision: 0x20,
      ...wire.request(now, () => daemon.randomTimestamp()),
    });
    const packet = this.seal(header, source.localAddress, to.address, now.time);
    wire.departed(daemon.steering.now());
    connection.send(packet, (time) => wire.departed(daemon.steering.fromSystem(time)));
    source.counts.sent++;
    daemon.responder.count("sent");
  }

  #receive(raw: Datagram): void {
    const { daemon } = this;
    daemon.responder.count("received");
    const header = decodeHeader(raw.bytes);
    if (header?.mode !== Mode.server || header.version < 1 || header.version > 4) {
      return daemon.responder.count("badFormat");
    }
    daemon.responder.count(header.version === 4 ? "currentVersion" : "oldVersion");
    const flags = daemon.responder.access.flagsFor(raw.from);
    const time = daemon.steering.fromSystem(raw.arrival).time;
    const arrival = this.admit({ ...raw, flags, arrival: time }, header);
    if (!arrival) return;
    const outcome = this.association.receive(arrival, daemon.timekeeper.localClock);
    if (outcome.answered) this.#hangUp();
    this.replied?.(outcome);
    this.conclude(arrival, outcome);
  }

  #hangUp(): void {
    this.#connection?.close();
    this.#connection = undefined;
  }
}
