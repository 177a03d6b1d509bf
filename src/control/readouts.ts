/** The daemon's own state as `ntpq` would read it, for what shows it without asking over UDP. */

import type { DaemonState } from "./daemon_state.ts";
import { sourceVariables } from "./variables/source.ts";
import { systemVariables } from "./variables/system.ts";
import type { Readout } from "./why.ts";

/**
 * @example
 * ```ts
 * const { system, sources } = readouts(state);
 * diagnose(system, sources);
 * ```
 */
export function readouts(state: DaemonState): { system: Readout; sources: Readout[] } {
  const { system, sources } = state.timekeeper;
  return {
    system: {
      associationId: 0,
      status: system.statusWord,
      variables: new Map(systemVariables(state).read()),
    },
    sources: Array.from(sources.values(), (source) => ({
      associationId: source.id,
      status: source.statusWord,
      variables: new Map(sourceVariables(state, source).read()),
    })),
  };
}
