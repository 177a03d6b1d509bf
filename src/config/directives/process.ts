/** The daemon as a process: its log, its process ID file and its limits. */

import type { Arguments } from "../arguments.ts";
import { type Directives, guardOptions, warnIfReplaced } from "../directive.ts";
import { DIALECTS } from "../settings/dialect.ts";
import {
  categoriesNamed,
  LOG_CLASSES,
  LOG_TYPES,
  type LogCategory,
  type ResourceLimits,
} from "../settings/process.ts";

function readLogEdit(args: Arguments): (logged: Set<LogCategory>) => void {
  let word = args.word("the keyword");
  if (/^[-+=]$/.test(word)) word += args.word("the keyword");
  const categories = categoriesNamed(word.replace(/^[-+=]/, "").toLowerCase());
  if (categories.length === 0) {
    throw args.badValue(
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
  dialect: {
    usage: "ntpd|ntpsec",
    // NTPsec's default rule is the stricter one.
    guardsSecurity: guardOptions(),
    startOnly: true,
    parse(args) {
      const dialect = args.keyword("dialect", DIALECTS);
      warnIfReplaced(args, dialect, (config) => config.dialect);
      return (config) => config.dialect = dialect;
    },
  },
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
