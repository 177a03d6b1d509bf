/** Which sources have a vote: one for each server, and as `authselectmode` says. */

import { formatEndpoint } from "../base/address.ts";
import type { AuthSelectMode } from "./settings.ts";
import type { Source } from "./source.ts";

/** `trusted` sources vote, `bounded` ones are used only where those agree, `refused` ones never. */
export type Trust = "trusted" | "bounded" | "refused";

/** Whether the configuration names it as a way to get authenticated time. */
function promisesAuthentication(source: Source): boolean {
  return source.configured && source.authenticated && source.kind !== "broadcast" &&
    !source.options.noselect && !source.isThisHost;
}

/** @param hasTime Whether a source has time to give now. */
export function trustUnder(
  mode: AuthSelectMode,
  sources: readonly Source[],
  hasTime: (source: Source) => boolean,
): (source: Source) => Trust {
  const authenticated = sources.filter(promisesAuthentication);
  // Hosts that back each other up would each wait for the other to be synchronised first.
  const found = sources.filter((source) => source.authenticated && !source.configured);
  const binding = authenticated.filter((source) =>
    source.kind === "manycast" ? found.some(hasTime) : source.kind !== "peer" || hasTime(source)
  );
  const byMode: Record<AuthSelectMode, Trust> = {
    require: "refused",
    prefer: authenticated.length > 0 ? "refused" : "trusted",
    mix: binding.length > 0 ? "bounded" : "trusted",
    ignore: "trusted",
  };
  return (source) => source.authenticated || source.kind === "refclock" ? "trusted" : byMode[mode];
}

/** Of the sources that lead to one server, the one with the highest claim is used. */
export function claimOf(source: Pick<Source, "authenticated" | "configured">): number {
  return 2 * Number(source.authenticated) + Number(source.configured);
}

/** For each source whose server's vote another has, that other. The earlier wins among equals. */
export function duplicatesAmong(sources: readonly Source[]): Map<Source, Source> {
  const holders = new Map<string, Source>();
  const duplicates = new Map<Source, Source>();
  for (const source of sources.toSorted((a, b) => claimOf(b) - claimOf(a))) {
    const { endpoint, givesTime, options } = source;
    if (!endpoint || !givesTime || options.noselect) continue;
    const server = formatEndpoint(endpoint);
    const holder = holders.get(server);
    // Where authentication fails, the same server may still answer without.
    const failing = holder?.reach === 0 && holder.authenticated && !source.authenticated;
    if (holder && !failing) duplicates.set(source, holder);
    else holders.set(server, source);
  }
  return duplicates;
}
