/** PLACEHOLDER. */

import type { Daemon } from "../daemon.ts";

export function startStatistics(_daemon: Daemon): void {}
