/** The daemon as a process: its log, its process ID file and its limits. */

import type { Directives } from "../directive.ts";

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
  pidFile?: string;
  rlimit: ResourceLimits;
}

export function defaults(): Settings {
  return { rlimit: {} };
}

export const directives: Directives = {
  logfile: {
    usage: "PATH",
    startOnly: true,
    parse(args) {
      const path = args.outputPath("the log file");
      return (config) => config.logFile = path;
    },
  },
  pidfile: {
    usage: "PATH",
    startOnly: true,
    parse(args) {
      const path = args.outputPath("the process ID file");
      return (config) => config.pidFile = path;
    },
  },
  rlimit: {
    usage: "[memlock MEGABYTES] [stacksize PAGES] [filenum COUNT]",
    startOnly: true,
    parse(args) {
      const limits: ResourceLimits = {};
      args.options("option", {
        memlock: () => limits.memlock = args.integer("memlock", -1, 2 ** 31),
        stacksize: () => limits.stacksize = args.integer("stacksize", 0, 2 ** 31),
        filenum: () => limits.filenum = args.integer("filenum", 0, 2 ** 31),
      });
      return (config) => Object.assign(config.rlimit, limits);
    },
  },
};
