/** The associations that are asked for. */

import type { Seconds } from "../../base/time.ts";
import type { SourceOptions } from "../../sync/settings.ts";

export interface SourceSpec {
  readonly kind: "server" | "peer" | "pool" | "broadcast" | "manycast";
  /** A name or an address. */
  readonly host: string;
  readonly options: SourceOptions;
}

export interface Settings {
  /** The daemon runs each for as long as that very object is in the list. */
  sources: SourceSpec[];
  /** `sourcedir`: where more sources are listed. */
  sourceDirectories: string[];
  /** Addresses, names or association IDs from `unpeer`, which the daemon takes as it removes them. */
  unpeer: string[];
  /** Groups to listen to for broadcasts; names or addresses. */
  multicastGroups: string[];
  manycastGroups: string[];
  /** The one-way delay of broadcasts; if set, it is not measured. */
  broadcastDelay?: Seconds;
  /** `broadcastclient novolley`. */
  noVolley: boolean;
  /** The rings of a manycast search. */
  ttls: number[];
}

export function defaults(): Settings {
  return {
    sources: [],
    sourceDirectories: [],
    unpeer: [],
    multicastGroups: [],
    manycastGroups: [],
    noVolley: false,
    ttls: [1, 32, 64, 96, 128, 160, 192, 224],
  };
}
