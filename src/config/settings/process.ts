/** The log, the process ID file and the limits of the process. */

export const LOG_CLASSES = ["clock", "peer", "sync", "sys"] as const;

export const LOG_TYPES = ["events", "info", "statistics", "status"] as const;

export type LogCategory = `${typeof LOG_CLASSES[number]}${typeof LOG_TYPES[number]}`;

export interface ResourceLimits {
  /** Megabytes of memory that may be locked; 0 locks all without a limit, -1 locks none. */
  memlock?: number;
  /** Pages of 4096 bytes. */
  stacksize?: number;
  filenum?: number;
}

export interface Settings {
  /** Takes the place of syslog. */
  logFile?: string;
  /** `logconfig`. Warnings and errors are logged whatever it says. */
  logCategories: Set<LogCategory>;
  pidFile?: string;
  rlimit: ResourceLimits;
}

export function defaults(): Settings {
  const logged = ["allevents", "allinfo", "allstatus"].flatMap(categoriesNamed);
  return { logCategories: new Set(logged), rlimit: {} };
}

export function categoriesNamed(name: string): LogCategory[] {
  return LOG_CLASSES.flatMap((group) =>
    LOG_TYPES.filter((type) =>
      [group + type, `${group}all`, `all${group}`, `all${type}`, "all", "allall"].includes(name)
    ).map((type) => `${group}${type}` as const)
  );
}
