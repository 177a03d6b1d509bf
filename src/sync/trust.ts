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
  // Peers that back each other up would each wait for the other to be synchronised first.
  const binding = authenticated.filter((source) => source.kind !== "peer" || hasTime(source));
  const byMode: Record<AuthSelectMode, Trust> = {
    require: "refused",
    prefer: authenticated.length > 0 ? "refused" : "trusted",
    mix: binding.length > 0 ? "bounded" : "trusted",
    ignore: "trusted",
  };
  return (source) => source.authenticated || source.kind === "refclock" ? "trusted" : byMode[mode];
}

/** The sources whose server is also that of another, which has the better claim to its vote. */
export function duplicatesAmong(sources: readonly Source[]): Set<Source> {
  const claim = ({ authenticated, reach, configured }: Source) =>
    4 * Number(reach !== 0) + 2 * Number(authenticated) + Number(configured);
  const servers = new Set<string>();
  const duplicates = new Set<Source>();
  for (const source of sources.toSorted((a, b) => claim(b) - claim(a))) {
    const { endpoint, givesTime, options } = source;
    if (!endpoint || !givesTime || options.noselect) continue;
    const server = formatEndpoint(endpoint);
    if (servers.has(server)) duplicates.add(source);
    servers.add(server);
  }
  return duplicates;
}
