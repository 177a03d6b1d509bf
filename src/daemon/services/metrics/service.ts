/** Opens the metrics port. Time is served without it for as long as it cannot be had. */

import { type Endpoint, formatEndpoint } from "../../../core/address.ts";
import type { Timer } from "../../../core/host.ts";
import { messageOf } from "../../../core/text.ts";
import type { Seconds } from "../../../core/time.ts";
import type { Daemon } from "../../daemon.ts";
import { serveHttp } from "./http.ts";
import { openSite } from "./site.ts";

const RETRY: Seconds = 10;

export async function serveMetrics(daemon: Daemon, local: Endpoint): Promise<void> {
  const { events, host, log } = daemon;
  const site = await openSite(daemon);
  const where = formatEndpoint(local);
  let server: Timer | undefined;
  let retry: Timer | undefined;

  function listen(): void {
    retry?.cancel();
    if (server) return;
    try {
      server = serveHttp(local, site);
      log.info(`metrics and status are at http://${where}/`);
    } catch (error) {
      const cause = messageOf(error).replace(/ \(os error \d+\)$/, "");
      const cure = `trying again every ${RETRY} s, or choose another with \`metrics listen\``;
      if (!retry) log.error(`metrics: cannot listen on ${where}: ${cause}; ${cure}`);
      retry = host.after(RETRY, listen);
    }
  }

  listen();
  events.on("reload", listen);
  events.on("stop", () => (server ?? retry)?.cancel());
}
