/** The `nts` scheme of sources, over any means of exchanging keys. */

import type { Emitter } from "../base/emitter.ts";
import type { Authentication } from "../daemon/authentication.ts";
import type { DaemonEvents } from "../daemon/events.ts";
import type { Source } from "../sync/source.ts";
import { type ClientDependencies, NtsClient } from "./client.ts";
import { CookieFile } from "./cookie_file.ts";
import type { Counts } from "./counters.ts";
import type { Exchanger } from "./exchange.ts";

export interface ClientsDependencies extends ClientDependencies {
  readonly events: Emitter<DaemonEvents>;
  readonly authentication: Pick<Authentication, "schemes">;
}

export function startClients(
  deps: ClientsDependencies,
  counts: Counts,
  exchange: Exchanger,
): void {
  const { config, events, authentication, host } = deps;
  const clients = new Set<NtsClient>();
  const cookieFile = new CookieFile(deps);
  const side = {
    deps,
    counts,
    clients,
    exchange,
    cookieFile,
    datesDeferred: config.nts.deferDateCheck,
  };
  // A pool's member is named by its address, but has the very options of the pool's line.
  const nameOf = (source: Source) =>
    config.sources.find(({ options }) => options.nts === source.options.nts)?.host ?? source.name;

  authentication.schemes.set("nts", {
    forSource: (source) => new NtsClient(side, source, nameOf(source)),
  });
  events.on("corrected", () => {
    if (!side.datesDeferred) return;
    side.datesDeferred = false;
    clients.forEach((client) => client.checkDates());
  });
  // After the other listeners, one of which has the authorities read again.
  events.on("reload", () => host.after(0, () => clients.forEach((client) => client.retryNow())));
}
