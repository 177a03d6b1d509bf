/** Which statistics are recorded, and in which files. */

import { GENERATION_TYPES } from "../../stats/generation.ts";
import { type Arguments, LineError } from "../arguments.ts";
import type { Config } from "../config.ts";
import { type Directives, warnIfReplaced } from "../directive.ts";
import {
  DEFAULT_DIRECTORY,
  type FileSetSettings,
  type Statistic,
  STATISTICS,
} from "../settings/statistics.ts";

/** Those of ntpd's debugging builds, and NTPsec's own. */
const UNRECORDED = ["timingstats", "usestats", "ntsstats", "ntskestats"] as const;

function readName(args: Arguments): Statistic[] {
  const name = args.keyword("kind of statistics", [...STATISTICS, ...UNRECORDED]);
  const known = STATISTICS.filter((other) => other === name);
  if (known.length === 0) args.warn(`${name} is not recorded by this daemon: remove it`);
  return known;
}

function readFileName(args: Arguments): string {
  const file = args.word("the name of file");
  if (file === "" || file.split("/").includes("..")) {
    throw new LineError(`file "${file}" is not inside the statistics directory: use statsdir`);
  }
  return file;
}

function reviewRecording(args: Arguments, names: Statistic[]): void {
  const wanted = ({ fileSets }: Config) => names.some((name) => fileSets[name].enabled);
  args.warnIf((config) =>
    wanted(config) && !config.enabled.stats && 'nothing is recorded: remove "disable stats"'
  );
  args.inspect((inspection) => {
    const { config } = inspection;
    // Of the many lines that may speak of statistics, the first is enough to warn at.
    if (!wanted(config) || config.statsDir !== DEFAULT_DIRECTORY || !inspection.first("statsdir")) {
      return;
    }
    if (inspection.files.stat(DEFAULT_DIRECTORY)) return;
    inspection.warn(`nothing is recorded, since ${DEFAULT_DIRECTORY} is missing: add statsdir`);
  });
}

export const directives: Directives = {
  statsdir: {
    usage: "DIRECTORY",
    startOnly: true,
    parse(args) {
      const path = args.existingPath("the statistics directory");
      warnIfReplaced(args, path, (config) => config.statsDir);
      return (config) => config.statsDir = path;
    },
  },
  statistics: {
    usage: "NAME...",
    parse(args) {
      const names = args.list(() => readName(args)).flat();
      reviewRecording(args, names);
      // As in ntpd, `filegen NAME disable` wins wherever in the file it stands.
      return ({ fileSets }) =>
        names.forEach((name) =>
          fileSets[name].enabled = args.remote || (fileSets[name].enabled ?? true)
        );
    },
  },
  filegen: {
    usage: "NAME [file FILE] [type TYPE] [link|nolink] [enable|disable]",
    parse(args) {
      const names = readName(args);
      const set: Partial<FileSetSettings> = { enabled: true };
      args.options("option", {
        enable: () => set.enabled = true,
        disable: () => set.enabled = false,
        file: () => set.file = readFileName(args),
        type: () => set.type = args.keyword("type", GENERATION_TYPES),
        link: () => set.link = true,
        nolink: () => set.link = false,
        flag: () => args.warn(`flag ${args.word("the value of flag")} is obsolete: remove it`),
      });
      if (args.remote && Object.keys(set).length > 1) {
        throw new LineError("file, type and link are set only in the configuration file");
      }
      reviewRecording(args, names);
      return ({ fileSets }) => names.forEach((name) => Object.assign(fileSets[name], set));
    },
  },
};
