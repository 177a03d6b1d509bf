/** Key exchanges for a daemon's sources, with the authorities of each read once. */

import type { Emitter } from "../base/emitter.ts";
import type { Log } from "../base/log.ts";
import type { Config } from "../config/config.ts";
import type { DaemonEvents } from "../daemon/events.ts";
import type { Host } from "../host/host.ts";
import type { Tls } from "../host/tls.ts";
import type { Exchanger } from "./exchange.ts";
import { clientContext, exchangeKeys, type Trust } from "./key_client.ts";
import { RenewingContext } from "./renewing.ts";

export interface ExchangerDependencies {
  readonly host: Pick<Host, "files">;
  readonly config: Pick<Config, "nts" | "sources">;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
}

export function createExchanger(deps: ExchangerDependencies, tls: Tls): Exchanger {
  const { config, events } = deps;
  const contexts = new Map<string, RenewingContext>();
  const contextFor = ({ ca = config.nts.ca, noValidation }: Trust) => {
    const key = JSON.stringify([ca, noValidation]);
    const load = () => clientContext(tls, { ca, noValidation }, config.nts);
    const context = contexts.get(key) ?? new RenewingContext(deps, ca ? [ca] : [], load);
    contexts.set(key, context);
    return context.current();
  };
  // Now, since root may be dropped before the first exchange.
  for (const { options: { nts } } of config.sources) {
    try {
      if (nts) contextFor(nts);
    } catch {
      // Its source meets the same failure, and reports it.
    }
  }
  events.on("reload", () => contexts.forEach((context) => context.expire()));
  events.on("stop", () => contexts.forEach((context) => context.close()));
  return (request, done) => exchangeKeys(tls, () => contextFor(request), request, done);
}
