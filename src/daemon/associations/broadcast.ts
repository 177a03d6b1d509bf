/** Broadcasts or multicasts this host's time, while it has any. */

import { type Endpoint, isMulticast } from "../../base/address.ts";
import { Mode } from "../../wire/packet.ts";
import { CastAssociation } from "./cast.ts";

const DEFAULT_TTL = 127;

export class BroadcastAssociation extends CastAssociation {
  protected get label(): string {
    const { address } = this.source;
    return address && isMulticast(address) ? "MCST" : "BCST";
  }

  protected poll(group: Endpoint): void {
    const { source, deps } = this;
    const { synchronised } = deps.system;
    this.wakeIn(synchronised ? 2 ** source.hostPoll : 1, () => this.poll(group));
    if (!synchronised) return;
    this.cast(
      group,
      source.options.ttl || DEFAULT_TTL,
      Mode.broadcast,
      () => deps.steering.clock.now(),
    );
  }
}
