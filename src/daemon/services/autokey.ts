/** Starts Autokey, if there is a `crypto` line. */

import type { Daemon } from "../daemon.ts";

export async function startAutokey(daemon: Daemon): Promise<void> {
  const { crypto } = daemon.config;
  if (crypto) (await import("./autokey/service.ts")).runAutokey(daemon, crypto);
}
