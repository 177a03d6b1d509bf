/** PLACEHOLDER. */

import type { Daemon } from "../daemon.ts";

export function startControl(_daemon: Daemon): void {}
