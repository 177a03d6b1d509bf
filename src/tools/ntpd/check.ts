/** `ntpd --check`: reads a configuration as the daemon would, and touches no network or device. */

import { printable } from "../../base/text.ts";
import { formatFinding } from "../../config/finding.ts";
import { loadConfig, type LoadOptions } from "../../config/load.ts";
import { readSourceDirectories } from "../../config/source_files.ts";
import { joinWords } from "../../config/words.ts";
import type { Files } from "../../host/host.ts";

/** Prints the normal form and the problems, and returns the exit code. */
export function checkConfig(files: Files, path: string, edit?: LoadOptions["edit"]): number {
  const { config, shown, findings } = loadConfig(files, path, { edit, inspectFiles: true });
  findings.push(...readSourceDirectories(files, config).findings);
  if (shown.length > 0) console.log(shown.map(({ words }) => joinWords(words)).join("\n"));
  for (const finding of findings) console.error(printable(formatFinding(finding)));
  return findings.every(({ severity }) => severity === "warning") ? 0 : 1;
}
