/** Key exchanges for a daemon's sources, with the authorities of each read once. */

import type { EventLoop } from "../../../os/event_loop.ts";
import type { Daemon } from "../../daemon.ts";
import type { Exchanger } from "./exchange.ts";
import { clientContext, exchangeKeys, type Trust } from "./key_client.ts";
import { RenewingContext } from "./renewing.ts";

export function createExchanger(daemon: Daemon, loop: EventLoop): Exchanger {
  const { config, events } = daemon;
  const contexts = new Map<string, RenewingContext>();
  const contextFor = ({ ca = config.nts.ca, noValidation }: Trust) => {
    const key = JSON.stringify([ca, noValidation]);
    const load = () => clientContext({ ca, noValidation }, config.nts);
    const context = contexts.get(key) ?? new RenewingContext(daemon, ca ? [ca] : [], load);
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
  return (request, done) => exchangeKeys(loop, () => contextFor(request), request, done);
}
