/** PLACEHOLDER. */

import type { Daemon } from "../daemon.ts";

export function startMetrics(_daemon: Daemon): void {}
