/** Looks for servers in a multicast group, in ever wider rings, while there are too few. */

import type { Endpoint } from "../../core/address.ts";
import type { Datagram } from "../../core/host.ts";
import { NO_TIME, type Seconds, type Timestamp } from "../../core/time.ts";
import { type Header, Mode } from "../../wire/packet.ts";
import { CastLink } from "./cast_link.ts";

export class ManycastLink extends CastLink {
  protected readonly label = "ACST";
  #ring = 0;
  #nonce: Timestamp = NO_TIME;
  #lastSearch: Seconds = -Infinity;

  override offer({ from, to, bytes, arrival }: Datagram, header: Header): boolean {
    const { source, daemon } = this;
    if (header.mode !== Mode.server || header.origin !== this.#nonce || this.#nonce === NO_TIME) {
      return false;
    }
    const context = {
      source: from.address,
      destination: to.address,
      associationId: source.id,
      now: arrival,
    };
    const trusted = source.auth
      ? source.auth.verify(bytes, context) === "authentic"
      : !daemon.config.enabled.auth;
    if (!trusted) {
      daemon.responder.count("badAuth");
      this.complain("badAuth", "a server answered without authentication: give both sides a key");
    } else if (
      header.stratum > 0 && daemon.sources.hasRoom && !daemon.sources.find(from.address, from.port)
    ) {
      daemon.sources.discover("server", from.address, {
        ...source.options,
        port: from.port,
        iburst: true,
      });
    }
    return true;
  }

  protected poll(group: Endpoint): void {
    const { source, daemon } = this;
    const { tos, ttls } = daemon.config;
    this.wakeIn(2 ** source.hostPoll, () => this.poll(group));
    const lacking = daemon.system.truechimers.length < tos.minClock;
    const now = daemon.host.monotonic();
    if (!daemon.sources.hasRoom || (!lacking && now - this.#lastSearch < tos.beacon)) return;
    this.#lastSearch = now;
    this.#nonce = daemon.randomTimestamp();
    const ttl = Math.min(ttls[Math.min(this.#ring, ttls.length - 1)], source.options.ttl || 255);
    this.#ring = lacking ? this.#ring + 1 : 0;
    this.cast(group, Math.max(ttl, 1), () => ({ mode: Mode.client, transmit: this.#nonce }));
  }
}
