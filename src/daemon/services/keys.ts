/** PLACEHOLDER. */

import type { Daemon } from "../daemon.ts";

export function startKeys(_daemon: Daemon): void {}
