/** The daemon as a process: its log, its process ID file and its limits. */

import { type Arguments, LineError } from "../arguments.ts";
import { type Directives, warnIfReplaced } from "../directive.ts";

const LOG_CLASSES = ["clock", "peer", "sync", "sys"] as const;
const LOG_TYPES = ["events", "info", "statistics", "status"] as const;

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

function categoriesNamed(name: string): LogCategory[] {
  return LOG_CLASSES.flatMap((group) =>
    LOG_TYPES.filter((type) =>
      [group + type, `${group}all`, `all${group}`, `all${type}`, "all", "allall"].includes(name)
    ).map((type) => `${group}${type}` as const)
  );
}

function readLogEdit(args: Arguments): (logged: Set<LogCategory>) => void {
  let word = args.word("the keyword");
  if (/^[-+=]$/.test(word)) word += args.word("the keyword");
  const categories = categoriesNamed(word.replace(/^[-+=]/, "").toLowerCase());
  if (categories.length === 0) {
    throw new LineError(
      `unknown keyword "${word}": join one of ${LOG_CLASSES.join(", ")}, all ` +
        `to one of ${LOG_TYPES.join(", ")}, all, as in =syncall +clockevents`,
    );
  }
  return (logged) => {
    if (!/^[-+]/.test(word)) logged.clear();
    for (const category of categories) logged[word.startsWith("-") ? "delete" : "add"](category);
  };
}

export const directives: Directives = {
  logfile: {
    usage: "PATH",
    startOnly: true,
    parse(args) {
      const path = args.outputPath("the log file");
      warnIfReplaced(args, path, (config) => config.logFile);
      return (config) => config.logFile = path;
    },
  },
  logconfig: {
    usage: "[=|+|-]KEYWORD...",
    parse(args) {
      const edits = args.list(() => readLogEdit(args));
      return (config) => edits.forEach((edit) => edit(config.logCategories));
    },
  },
  pidfile: {
    usage: "PATH",
    startOnly: true,
    parse(args) {
      const path = args.outputPath("the process ID file");
      warnIfReplaced(args, path, (config) => config.pidFile);
      return (config) => config.pidFile = path;
    },
  },
  rlimit: {
    usage: "[memlock MEGABYTES] [stacksize PAGES] [filenum COUNT]",
    startOnly: true,
    parse(args) {
      const limits: ResourceLimits = {};
      args.someOptions("option", {
        memlock: () => limits.memlock = args.integer("memlock", -1, 2 ** 31),
        stacksize: () => limits.stacksize = args.integer("stacksize", 0, 2 ** 31),
        filenum: () => limits.filenum = args.integer("filenum", 0, 2 ** 31),
      });
      return (config) => Object.assign(config.rlimit, limits);
    },
  },
};
