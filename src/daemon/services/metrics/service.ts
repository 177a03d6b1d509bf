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
  let running: Timer;

  function listen(first: boolean): void {
    try {
      running = serveHttp(local, site);
      log.info(`metrics and status are at http://${where}/`);
    } catch (error) {
      running = host.after(RETRY, () => listen(false));
      if (!first) return;
      const cause = messageOf(error).replace(/ \(os error \d+\)$/, "");
      log.error(
        `metrics: cannot listen on ${where}: ${cause}; trying again every ${RETRY} s, or ` +
          "choose another address or port with `metrics listen`",
      );
    }
  }

  listen(true);
  events.on("stop", () => running.cancel());
}
