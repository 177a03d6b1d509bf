/** Looks for servers in a multicast group, in ever wider rings, while there are too few. */

import type { Endpoint } from "../../base/address.ts";
import { NO_TIME, type Seconds, type Timestamp } from "../../base/time.ts";
import type { Datagram } from "../../host/host.ts";
import { randomTimestamp } from "../../host/random.ts";
import { type Header, Mode } from "../../wire/packet.ts";
import { CastAssociation } from "./cast.ts";

export class ManycastAssociation extends CastAssociation {
  protected readonly label = "ACST";
  #ring = 0;
  #nonce: Timestamp = NO_TIME;
  #lastSearch: Seconds = -Infinity;

  override offer({ from, to, bytes, arrival }: Datagram, header: Header): boolean {
    const { source, deps } = this;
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
      : !deps.config.enabled.auth;
    if (!trusted) {
      deps.responder.count("badAuth");
      this.reportProblem(
        "badAuth",
        "a server answered without authentication: give both sides a key",
      );
    } else if (
      header.stratum > 0 && deps.sources.hasRoom && !deps.sources.find(from.address, from.port)
    ) {
      deps.sources.discover("server", from.address, {
        ...source.options,
        port: from.port,
        iburst: true,
      });
    }
    return true;
  }

  protected poll(group: Endpoint): void {
    const { source, deps } = this;
    const { tos, ttls } = deps.config;
    this.wakeIn(2 ** source.hostPoll, () => this.poll(group));
    const lacking = deps.system.truechimers.length < tos.minClock;
    const now = deps.host.monotonic();
    if (!deps.sources.hasRoom || (!lacking && now - this.#lastSearch < tos.beacon)) return;
    this.#lastSearch = now;
    this.#nonce = randomTimestamp(deps.host);
    const ttl = Math.min(ttls[Math.min(this.#ring, ttls.length - 1)], source.options.ttl || 255);
    this.#ring = lacking ? this.#ring + 1 : 0;
    this.cast(group, Math.max(ttl, 1), () => ({ mode: Mode.client, transmit: this.#nonce }));
  }
}
