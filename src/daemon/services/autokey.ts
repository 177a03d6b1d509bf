/** PLACEHOLDER. */

import type { Daemon } from "../daemon.ts";

export function startAutokey(_daemon: Daemon): void {}
