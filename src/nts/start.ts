/** Network Time Security (RFC 8915). OpenSSL is loaded only once a key exchange needs it. */

import { messageOf } from "../base/text.ts";
import { type ClientsDependencies, startClients } from "./clients.ts";
import { type CountersDependencies, publishCounts } from "./counters.ts";
import type { Exchanger } from "./exchange.ts";
import type { ServerDependencies } from "./server.ts";

export type NtsDependencies = ClientsDependencies & CountersDependencies & ServerDependencies;

async function loadExchanger(deps: NtsDependencies): Promise<Exchanger> {
  const tls = await deps.host.loadTls();
  return (await import("./exchanger.ts")).createExchanger(deps, tls);
}

export async function startNts(deps: NtsDependencies): Promise<void> {
  const { config, host } = deps;
  const counts = publishCounts(deps);
  if (config.nts.enabled) {
    const tls = await deps.host.loadTls();
    (await import("./server.ts")).startServer(deps, tls, counts);
  }

  let exchanger: Promise<Exchanger> | undefined;
  const load = () => exchanger ??= loadExchanger(deps);
  // A failure to load is reported by each source, while the others keep time.
  if (config.sources.some(({ options }) => options.nts)) await load().catch(() => {});
  startClients(deps, counts, (request, done) => {
    let timer = { cancel() {} };
    let wanted = true;
    load().then(
      (exchange) => wanted && (timer = exchange(request, done)),
      (error) => wanted && (timer = host.after(0, () => done({ error: messageOf(error) }))),
    );
    return {
      cancel() {
        wanted = false;
        timer.cancel();
      },
    };
  });
}
