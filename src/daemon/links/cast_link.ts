/** What the links that send to a broadcast address or a multicast group share. */

import type { Endpoint } from "../../core/address.ts";
import { SystemError } from "../../core/errors.ts";
import { encodeHeader, type Header, referenceIdOf } from "../../wire/packet.ts";
import { Link } from "./link.ts";

export abstract class CastLink extends Link {
  protected abstract readonly label: string;

  protected abstract poll(group: Endpoint): void;

  start(): void {
    const { source, daemon } = this;
    source.auth = daemon.authentication.forSource(source);
    this.resolve(([address]) => {
      this.setAddress(address);
      source.referenceId = referenceIdOf(this.label);
      this.wakeIn(0, () => this.poll({ address, port: source.options.port }));
    });
  }

  /** `fields` is called last of all, so that a transmit time is fresh. */
  protected cast(
    group: Endpoint,
    ttl: number,
    fields: () => Partial<Header> & Pick<Header, "mode">,
  ): void {
    const { source, daemon } = this;
    if (source.auth?.prepare?.(() => {}) === false) {
      return this.complain("badAuth", source.auth.problem ?? "authentication is not ready");
    }
    try {
      const from = source.localAddress = daemon.listeners.sourceFor(group);
      const now = daemon.steering.now().time;
      const header = encodeHeader({
        ...daemon.describeClock(now),
        version: source.options.version,
        poll: source.hostPoll,
        ...fields(),
      });
      daemon.listeners.send(this.seal(header, from, group.address, now), group, { from, ttl });
      source.counts.sent++;
      source.problem = undefined;
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.complain("unsendable", error);
    }
  }
}
