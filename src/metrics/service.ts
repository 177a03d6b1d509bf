/** Opens the metrics port. Time is served without it for as long as it cannot be had. */

import { type Endpoint, formatEndpoint } from "../base/address.ts";
import { SystemError } from "../base/errors.ts";
import { messageOf } from "../base/text.ts";
import type { Seconds } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Config } from "../config/config.ts";
import type { Host } from "../host/host.ts";
import { serveHttp } from "./http.ts";
import { openSite, type SiteDependencies } from "./site.ts";

export interface MetricsDependencies extends SiteDependencies {
  readonly host: Pick<Host, "hostname" | "monotonic" | "after" | "listenTcp">;
  readonly config: Pick<Config, "metrics">;
}

const RETRY: Seconds = 10;

export function serveMetrics(deps: MetricsDependencies, local: Endpoint): void {
  const { events, host, log } = deps;
  const site = openSite(deps);
  const where = formatEndpoint(local);
  let server: Timer | undefined;
  let retry: Timer | undefined;

  function listen(): void {
    retry?.cancel();
    if (server) return;
    try {
      server = serveHttp(host, host.listenTcp(local), site);
      log.info(`metrics and status are at http://${where}/`);
    } catch (error) {
      const cause = error instanceof SystemError ? error.reason : messageOf(error);
      const cure = `trying again every ${RETRY} s, or choose another with \`metrics listen\``;
      if (!retry) log.error(`metrics: cannot listen on ${where}: ${cause}; ${cure}`);
      retry = host.after(RETRY, listen);
    }
  }

  listen();
  events.on("reload", listen);
  events.on("stop", () => (server ?? retry)?.cancel());
}
