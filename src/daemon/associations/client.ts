/** Polls a server, each time from a new random port. */

import type { Endpoint } from "../../base/address.ts";
import type { Connection, Datagram } from "../../host/host.ts";
import { randomTimestamp } from "../../host/random.ts";
import type { Outcome } from "../../sync/peer_process.ts";
import { decodeHeader, encodeHeader, Leap, Mode } from "../../wire/packet.ts";
import { PolledAssociation } from "./polled.ts";

export class ClientAssociation extends PolledAssociation {
  #connection?: Connection;

  override stop(): void {
    super.stop();
    this.#disconnect();
  }

  /** Told of each reply, before the clock is. */
  protected replied?(outcome: Outcome): void;

  protected transmit(to: Endpoint): void {
    const { source, deps, protocol: { wire } } = this;
    this.#disconnect();
    const connection = deps.listeners.connect(to, (datagram) => this.#receive(datagram));
    this.#connection = connection;
    connection.setDscp(deps.config.dscp);
    source.localAddress = connection.local.address;
    source.localPort = connection.local.port;

    // A request says nothing of this host's clock, which the server has no use for.
    const now = deps.steering.now();
    const header = encodeHeader({
      leap: Leap.none,
      version: source.options.version,
      mode: Mode.client,
      poll: source.hostPoll,
      precision: 0x20,
      ...wire.request(now, () => randomTimestamp(deps.host)),
    });
    const packet = this.seal(header, source.localAddress, to.address, now.time);
    wire.departed(deps.steering.now());
    connection.send(packet, (time) => wire.departed(deps.steering.fromSystem(time)));
    source.counts.sent++;
    deps.responder.count("sent");
  }

  #receive(raw: Datagram): void {
    const { deps } = this;
    deps.responder.count("received");
    const header = decodeHeader(raw.bytes);
    if (header?.mode !== Mode.server || header.version < 1 || header.version > 4) {
      this.protocol.explain(
        header
          ? `its replies have mode ${header.mode} and version ${header.version}, and are no server's`
          : `its replies are ${raw.bytes.length} bytes long, which is less than an NTP header`,
      );
      return deps.responder.count("badFormat");
    }
    deps.responder.count(header.version === 4 ? "currentVersion" : "oldVersion");
    const flags = deps.responder.access.flagsFor(raw.from);
    const time = deps.steering.fromSystem(raw.arrival).time;
    const arrival = this.admit({ ...raw, flags, arrival: time }, header);
    if (!arrival) return;
    const outcome = this.protocol.receive(arrival, deps.timekeeper.localClock);
    if (outcome.answered) this.#disconnect();
    this.replied?.(outcome);
    this.conclude(arrival, outcome);
  }

  #disconnect(): void {
    this.#connection?.close();
    this.#connection = undefined;
  }
}
