/** Broadcasts or multicasts this host's time, while it has any. */

import { type Endpoint, isMulticast } from "../../core/address.ts";
import { Mode } from "../../wire/packet.ts";
import { CastLink } from "./cast_link.ts";

const DEFAULT_TTL = 127;

export class BroadcastLink extends CastLink {
  protected get label(): string {
    const { address } = this.source;
    return address && isMulticast(address) ? "MCST" : "BCST";
  }

  protected poll(group: Endpoint): void {
    const { source, daemon } = this;
    const { synchronised } = daemon.system;
    this.wakeIn(synchronised ? 2 ** source.hostPoll : 1, () => this.poll(group));
    if (!synchronised) return;
    this.cast(group, source.options.ttl || DEFAULT_TTL, () => ({
      mode: Mode.broadcast,
      transmit: daemon.steering.clock.now(),
    }));
  }
}
