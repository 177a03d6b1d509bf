/** Which statistics are recorded, and in which files. */

import type { GenerationType } from "../../stats/generation.ts";

export const STATISTICS = [
  "clockstats",
  "cryptostats",
  "loopstats",
  "peerstats",
  "protostats",
  "rawstats",
  "sysstats",
] as const;

export const DEFAULT_DIRECTORY = "/var/NTP/";

export type Statistic = typeof STATISTICS[number];

export interface FileSetSettings {
  /** Off while no line has spoken of it. */
  enabled?: boolean;
  /** Below `statsDir`. */
  file: string;
  type: GenerationType;
  link: boolean;
}

export interface Settings {
  statsDir: string;
  fileSets: Record<Statistic, FileSetSettings>;
}

export function defaults(): Settings {
  const sets = STATISTICS.map((name) => [name, { file: name, type: "day", link: true }]);
  return { statsDir: DEFAULT_DIRECTORY, fileSets: Object.fromEntries(sets) };
}

/** The path of a set, without its suffix; undefined if it is not recorded. */
export function statisticsPath(
  config: Settings & { readonly enabled: { readonly stats: boolean } },
  name: Statistic,
): string | undefined {
  const { enabled, file } = config.fileSets[name];
  if (enabled && config.enabled.stats) return `${config.statsDir}/${file}`.replace(/\/+/g, "/");
}
