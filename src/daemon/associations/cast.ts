/** What the associations that send to a broadcast address or a multicast group share. */

import type { Endpoint } from "../../base/address.ts";
import { SystemError } from "../../base/errors.ts";
import type { Timestamp } from "../../base/time.ts";
import type { SystemVariables } from "../../sync/system.ts";
import type { Responder } from "../../wasm/responder.ts";
import { encodeHeader, type Header, referenceIdOf, transmitWriter } from "../../wire/packet.ts";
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

  /** `transmit` is called last of all, so that the time is fresh. */
  protected cast(
    group: Endpoint,
    ttl: number,
    mode: Header["mode"],
    transmit: () => Timestamp,
  ): void {
    const { source, deps } = this;
    if (source.auth?.prepare?.(() => {}) === false) {
      return this.reportProblem("badAuth", source.auth.problem ?? "authentication is not ready");
    }
    try {
      const from = source.localAddress = deps.listeners.sourceFor(group);
      const now = deps.steering.now().time;
      const stamp = transmitWriter(encodeHeader({
        ...deps.served.describeClock(now),
        version: source.options.version,
        poll: source.hostPoll,
        mode,
      }));
      const finish = () => this.seal(stamp(transmit()), from, group.address, now);
      deps.listeners.send(finish, group, { from, ttl });
      source.counts.sent++;
      source.problem = undefined;
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.reportProblem("unsendable", error);
    }
  }
}
