/** What the associations that send to a broadcast address or a multicast group share. */

import type { Endpoint } from "../../base/address.ts";
import { SystemError } from "../../base/errors.ts";
import type { SystemVariables } from "../../sync/system.ts";
import type { Responder } from "../../wasm/responder.ts";
import { encodeHeader, type Header, referenceIdOf } from "../../wire/packet.ts";
import type { Authentication } from "../authentication.ts";
import type { Listeners } from "../listeners.ts";
import type { ServedTime } from "../served_time.ts";
import type { Steering } from "../steering.ts";
import { Association, type AssociationDependencies } from "./association.ts";
import type { AssociationSet } from "./set.ts";

export interface CastDependencies extends AssociationDependencies {
  readonly responder: Pick<Responder, "count">;
  readonly authentication: Pick<Authentication, "forSource">;
  readonly listeners: Pick<Listeners, "sourceFor" | "send">;
  readonly steering: Pick<Steering, "now" | "clock">;
  readonly system: SystemVariables;
  readonly served: Pick<ServedTime, "describeClock">;
  readonly sources: Pick<
    AssociationSet,
    "hasRoomFor" | "find" | "isFreeFor" | "discover" | "holdOff"
  >;
}

export abstract class CastAssociation extends Association<CastDependencies> {
  protected abstract readonly label: string;

  protected abstract poll(group: Endpoint): void;

  start(): void {
    const { source, deps } = this;
    source.auth = deps.authentication.forSource(source);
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
    const { source, deps } = this;
    if (source.auth?.prepare?.(() => {}) === false) {
      return this.reportProblem("badAuth", source.auth.problem ?? "authentication is not ready");
    }
    try {
      const from = source.localAddress = deps.listeners.sourceFor(group);
      const now = deps.steering.now().time;
      const header = encodeHeader({
        ...deps.served.describeClock(now),
        version: source.options.version,
        poll: source.hostPoll,
        ...fields(),
      });
      deps.listeners.send(this.seal(header, from, group.address, now), group, { from, ttl });
      source.counts.sent++;
      source.problem = undefined;
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.reportProblem("unsendable", error);
    }
  }
}
