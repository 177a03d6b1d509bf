/** `metrics listen`: Prometheus metrics, a health check and a status page, over HTTP. */

import type { MetricsDependencies } from "./service.ts";

export async function startMetrics(deps: MetricsDependencies): Promise<void> {
  const { metrics } = deps.config;
  if (metrics) (await import("./service.ts")).serveMetrics(deps, metrics);
}
