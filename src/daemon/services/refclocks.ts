/** PLACEHOLDER. */

import type { Daemon } from "../daemon.ts";

export function startRefclocks(_daemon: Daemon): void {}
