/** Says at the start what the daemon will not be able to write, and not an hour later or at the end. */

import type { Log } from "../../base/log.ts";
import type { Config } from "../../config/config.ts";
import { directoryOf } from "../../config/review.ts";
import { STATISTICS, statisticsPath } from "../../config/settings/statistics.ts";
import { linuxFiles, whyNotWritable } from "../../host/linux/files.ts";

function cookieDirectory(path: string): string {
  try {
    return linuxFiles.stat(path)?.kind === "directory" ? path : directoryOf(path);
  } catch {
    return directoryOf(path);
  }
}

/** What will be written, and the directory that it needs. */
function outputs(config: Config): [what: string, directory: string][] {
  const { driftFile, nts, saveConfigDirectory, enabled } = config;
  const statistics = STATISTICS.flatMap((name) => statisticsPath(config, name) ?? []);
  const all: [string, string | false | undefined][] = [
    ["the drift file", enabled.ntp && driftFile && directoryOf(driftFile)],
    ["the NTS cookie keys", nts.enabled && cookieDirectory(nts.cookieFile)],
    ["NTS cookies", nts.clientCookieFile && directoryOf(nts.clientCookieFile)],
    ["saved configurations", saveConfigDirectory],
    ...[...new Set(statistics.map(directoryOf))].map((at): [string, string] => ["statistics", at]),
  ];
  return all.flatMap(([what, directory]) => directory ? [[what, directory]] : []);
}

/** A message for each, and whether the directory is missing altogether. */
export function unwritableOutputs(config: Config): { message: string; missing: boolean }[] {
  return outputs(config).flatMap(([what, directory]) => {
    const problem = whyNotWritable(`${directory}/.`);
    if (!problem) return [];
    const missing = problem.code === "ENOENT";
    const cure = missing ? "make that directory" : "let the daemon write there";
    return {
      message: `${what} cannot be written in ${directory}: ${problem.reason}; ${cure}`,
      missing,
    };
  });
}

/** To be called as the user, and in the jail, that the daemon stays in. */
export function warnOfUnwritable(config: Config, log: Log): void {
  for (const { message } of unwritableOutputs(config)) log.warning(message);
}
