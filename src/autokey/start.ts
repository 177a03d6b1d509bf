/** Starts Autokey, if there is a `crypto` line. */

import type { AutokeyDependencies } from "./service.ts";

export async function startAutokey(deps: AutokeyDependencies): Promise<void> {
  const { crypto } = deps.config;
  if (crypto) (await import("./service.ts")).runAutokey(deps, crypto);
}
