/** PLACEHOLDER. */

import type { Daemon } from "../daemon.ts";

export function startNts(_daemon: Daemon): void {}
