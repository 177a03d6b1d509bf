/** What runs one association: its timers, its packets, and its end. */

import { canonicalAddress, type IpAddress } from "../../base/address.ts";
import type { Log } from "../../base/log.ts";
import { messageOf } from "../../base/text.ts";
import type { Seconds, Timestamp } from "../../base/time.ts";
import type { Timer } from "../../base/timer_queue.ts";
import type { Config } from "../../config/config.ts";
import type { Datagram, Host } from "../../host/host.ts";
import { lookUp } from "../../host/lookup.ts";
import type { Problem, Source } from "../../sync/source.ts";
import type { Header } from "../../wire/packet.ts";
import type { AccessControl } from "../access_control.ts";

export interface AssociationDependencies {
  readonly host: Host;
  readonly config: Config;
  readonly log: Log;
  readonly access: Pick<AccessControl, "addSource" | "removeSource">;
}

export abstract class Association<
  Dependencies extends AssociationDependencies = AssociationDependencies,
> {
  #timer?: Timer;
  #lookup?: Timer;
  #stopped = false;

  constructor(protected readonly deps: Dependencies, readonly source: Source) {}

  abstract start(): void;

  /** Offers a packet that came to the serving port. True if it was this association's. */
  offer?(datagram: Datagram, header: Header): boolean;

  /** Its server has just been sent another packet, so its next must wait this long. */
  holdOff?(time: Seconds): void;

  /** The clock has been stepped. */
  jumped?(): void;

  stop(): void {
    this.#stopped = true;
    this.#timer?.cancel();
    this.#lookup?.cancel();
    this.setAddress(undefined);
    this.source.auth?.close?.();
  }

  /** Sets the association's one timer, replacing what it was set to. */
  protected wakeIn(delay: Seconds, action: () => void): void {
    this.#timer?.cancel();
    this.source.nextPoll = this.deps.host.monotonic() + delay;
    if (!this.#stopped) this.#timer = this.deps.host.after(delay, action);
  }

  protected cancelTimer(): void {
    this.#timer?.cancel();
  }

  protected setAddress(address: IpAddress | undefined): void {
    const { source, deps: { access } } = this;
    if (source.address && source.givesTime) access.removeSource(source.address);
    if (address && source.givesTime) access.addSource(address);
    if (address) source.address = address;
  }

  /** Resolves the source's name, for as long as that takes. */
  protected resolve(found: (addresses: IpAddress[]) => void): void {
    const { source, deps: { host, config } } = this;
    this.#lookup?.cancel();
    this.#lookup = lookUp(host, source.name, source.options.family ?? config.family, {
      found: (addresses) => {
        if (source.problem?.kind === "unresolved") source.problem = undefined;
        found(addresses);
      },
      // A source that answers has no need of its name.
      failed: (error) =>
        source.reach === 0 && this.reportProblem(
          "unresolved",
          canonicalAddress(source.name)
            ? `cannot use the address: ${error}`
            : `cannot resolve the name (${error}); trying again`,
        ),
    });
  }

  /** The whole packet for a header, under the source's authentication if it has any. */
  protected seal(header: Uint8Array, from: IpAddress, to: IpAddress, now: Timestamp): Uint8Array {
    const { auth, id } = this.source;
    return auth?.seal(header, { source: from, destination: to, associationId: id, now }) ?? header;
  }

  /** Notes a problem, and logs it if it is new. */
  protected reportProblem(kind: Problem["kind"], cause: unknown): void {
    const detail = messageOf(cause);
    if (this.source.problem?.kind !== kind) {
      this.deps.log.warning(`${this.source.name}: ${detail}`);
    }
    this.source.problem = { kind, detail };
  }
}
