/**
 * What the daemon does besides keeping and serving time. A service subscribes to the daemon's
 * events, and loads its heavy modules only if the configuration asks for it.
 */

import type { Daemon } from "./daemon.ts";
import { startAutokey } from "./services/autokey.ts";
import { startControl } from "./services/control.ts";
import { startDrift } from "./services/drift.ts";
import { startEventLog } from "./services/event_log.ts";
import { startKeys } from "./services/keys.ts";
import { startMetrics } from "./services/metrics.ts";
import { startNts } from "./services/nts.ts";
import { startRefclocks } from "./services/refclocks.ts";
import { startStatistics } from "./services/statistics.ts";

export type Service = (daemon: Daemon) => void | Promise<void>;

/** In the order of starting, which is before any association. */
export const SERVICES: readonly Service[] = [
  startEventLog,
  startStatistics,
  startDrift,
  startKeys,
  startAutokey,
  startNts,
  startControl,
  startMetrics,
  startRefclocks,
];
