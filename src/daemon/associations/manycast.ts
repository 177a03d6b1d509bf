/** Looks for servers in a multicast group, in ever wider rings, while there are too few. */

import type { Endpoint } from "../../base/address.ts";
import { NO_TIME, type Seconds, type Timestamp } from "../../base/time.ts";
import type { Datagram } from "../../host/host.ts";
import { randomTimestamp } from "../../host/random.ts";
import { BURST_SPACING } from "../../sync/polling.ts";
import type { Source } from "../../sync/source.ts";
import { type Header, Mode } from "../../wire/packet.ts";
import { CastAssociation } from "./cast.ts";

/** How often a search waits for a gap between the polls of the servers that it has found. */
const MOST_DEFERRALS = 16;

export class ManycastAssociation extends CastAssociation {
  protected readonly label = "ACST";
  #ring = 0;
  #nonce: Timestamp = NO_TIME;
  #lastSearch: Seconds = -Infinity;
  /** The sources that answered the last search. */
  #found: Source[] = [];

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
    } else if (header.stratum > 0) this.#meet(from);
    return true;
  }

  protected poll(group: Endpoint, deferrals = 0): void {
    const { source, deps } = this;
    const { tos, ttls } = deps.config;
    const { elapsed } = deps.steering.now();
    const busy = this.#found.some(({ requests }) => elapsed - requests.last < BURST_SPACING);
    if (busy && deferrals < MOST_DEFERRALS) {
      return this.wakeIn(BURST_SPACING / 2, () => this.poll(group, deferrals + 1));
    }
    this.wakeIn(2 ** source.hostPoll, () => this.poll(group));
    const lacking = deps.system.truechimers.length < tos.minClock;
    const now = deps.host.monotonic();
    const full = !deps.sources.hasRoomFor(source.authenticated);
    if (full || (!lacking && now - this.#lastSearch < tos.beacon)) return;
    this.#lastSearch = now;
    this.#found = [];
    this.#nonce = randomTimestamp(deps.host);
    const ttl = Math.min(ttls[Math.min(this.#ring, ttls.length - 1)], source.options.ttl || 255);
    this.#ring = lacking ? this.#ring + 1 : 0;
    this.cast(group, Math.max(ttl, 1), Mode.client, () => this.#nonce);
  }

  /** A server's rate limit counts the search and the polls alike, so they are kept apart. */
  #meet(server: Endpoint): void {
    const { source: { options, authenticated }, deps: { sources } } = this;
    const member =
      sources.hasRoomFor(authenticated) && sources.isFreeFor(server, authenticated, false)
        ? sources.discover("server", server.address, {
          ...options,
          port: server.port,
          iburst: true,
        })
        : sources.find(server.address, server.port);
    if (!member || this.#found.includes(member)) return;
    this.#found.push(member);
    sources.holdOff(member, Math.min(BURST_SPACING, 2 ** member.options.minPoll));
  }
}
