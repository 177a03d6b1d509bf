/** Network Time Security (RFC 8915). OpenSSL is loaded only once a key exchange needs it. */

import { Fatal } from "../../core/errors.ts";
import { messageOf } from "../../core/text.ts";
import type { EventLoop } from "../../os/event_loop.ts";
import type { Daemon } from "../daemon.ts";
import { startClients } from "./nts/clients.ts";
import { publishCounts } from "./nts/counters.ts";
import type { Exchanger } from "./nts/exchange.ts";

async function loopOf({ host }: Daemon): Promise<EventLoop> {
  const { LinuxHost } = await import("../../os/linux_host.ts");
  if (host instanceof LinuxHost) return host.loop;
  throw new Fatal("NTS needs the sockets of Linux");
}

async function loadExchanger(daemon: Daemon): Promise<Exchanger> {
  const loop = await loopOf(daemon);
  return (await import("./nts/exchanger.ts")).createExchanger(daemon, loop);
}

export async function startNts(daemon: Daemon): Promise<void> {
  const { config, host } = daemon;
  const counts = publishCounts(daemon);
  if (config.nts.enabled) {
    const loop = await loopOf(daemon);
    (await import("./nts/server.ts")).startServer(daemon, loop, counts);
  }

  let exchanger: Promise<Exchanger> | undefined;
  const load = () => exchanger ??= loadExchanger(daemon);
  // A failure to load is reported by each source, while the others keep time.
  if (config.sources.some(({ options }) => options.nts)) await load().catch(() => {});
  startClients(daemon, counts, (request, done) => {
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
