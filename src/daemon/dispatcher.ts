/** Sends each packet that the responder hands up to where it belongs. */

import { TimeShare } from "../base/rate_limit.ts";
import type { Seconds } from "../base/time.ts";
import type { Datagram, Host } from "../host/host.ts";
import type { Counter, Responder } from "../wasm/responder.ts";
import { Restrict } from "../wasm/access_list.ts";
import { decodeHeader, type Header, Mode } from "../wire/packet.ts";
import type { Steering } from "./steering.ts";
import { receiveUnassociated, type UnassociatedDependencies } from "./unassociated.ts";

export interface DispatcherDependencies extends UnassociatedDependencies {
  readonly host: Pick<Host, "monotonic">;
  readonly responder: Pick<Responder, "access" | "count">;
  readonly steering: Pick<Steering, "clock" | "fromSystem">;
}

const UNASSOCIATED_SHARE = 0.2;
const UNASSOCIATED_BURST: Seconds = 0.05;

export class Dispatcher {
  /** Answers modes 6 and 7. The arrival time that it is given is the steered clock's. */
  onQuery?: (datagram: Datagram) => void;
  /** Has the first look at a time packet of no association. Undefined if it leaves the packet. */
  onUnassociated?: (datagram: Datagram, header: Header) => Counter | undefined;
  /** Packets from unassociated hosts cost many times more than client requests. */
  readonly #share = new TimeShare(
    () => this.deps.host.monotonic(),
    UNASSOCIATED_SHARE,
    UNASSOCIATED_BURST,
  );

  constructor(private readonly deps: DispatcherDependencies) {}

  receive(raw: Datagram): void {
    const { responder, sources, steering } = this.deps;
    const datagram = { ...raw, arrival: steering.fromSystem(raw.arrival).time };
    if ((datagram.bytes[0] & 7) >= Mode.control) {
      // NTPsec holds queries to the `version` flag too.
      const refused = this.deps.config.dialect === "ntpsec" && raw.flags & Restrict.version &&
        (datagram.bytes[0] >> 3 & 7) !== 4;
      return this.onQuery && !refused ? this.onQuery(datagram) : responder.count("restricted");
    }
    const header = decodeHeader(datagram.bytes);
    if (header && !sources.offer(datagram, header)) {
      const counter = this.#share.attempt(() =>
        this.onUnassociated?.(datagram, header) ?? receiveUnassociated(this.deps, datagram, header)
      );
      responder.count(counter ?? "rateLimited");
    }
  }
}
