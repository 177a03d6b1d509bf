/** PLACEHOLDER. */

import type { Daemon } from "../daemon.ts";

export function startLeapSeconds(_daemon: Daemon): void {}
