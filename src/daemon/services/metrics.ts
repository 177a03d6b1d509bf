/** `metrics listen`: Prometheus metrics, a health check and a status page, over HTTP. */

import type { Daemon } from "../daemon.ts";

export async function startMetrics(daemon: Daemon): Promise<void> {
  const { metrics } = daemon.config;
  if (metrics) await (await import("./metrics/service.ts")).serveMetrics(daemon, metrics);
}
