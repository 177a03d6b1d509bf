/** `ntpd --check`: reads a configuration as the daemon would, and touches no network or device. */

import { printable } from "../../base/text.ts";
import { formatNote, notesOn } from "../../config/differences/notes.ts";
import { formatFinding } from "../../config/finding.ts";
import { loadConfig } from "../../config/load.ts";
import { readSourceDirectories } from "../../config/source_files.ts";
import { joinWords } from "../../config/words.ts";
import { applyFlags, type DaemonCommandLine } from "./flags.ts";
import { type CheckedHost, startProblems } from "./start_check.ts";
import { unwritableOutputs } from "./write_check.ts";

/** Prints the normal form, the problems and the differences from the old daemon, and returns the exit code. */
export async function checkConfig(
  host: CheckedHost,
  path: string,
  line: DaemonCommandLine,
): Promise<number> {
  const { files } = host;
  const loaded = loadConfig(files, path, {
    edit: (config) => applyFlags(config, line),
    inspectFiles: true,
  });
  const { config, shown, findings } = loaded;
  findings.push(...readSourceDirectories(files, config).findings);
  for (const { message, missing } of unwritableOutputs(config)) {
    // A missing directory has had its warning, at its line.
    if (!missing) findings.push({ file: path, line: 0, severity: "warning", message });
  }
  for (const problem of await startProblems(host, config, line)) {
    findings.push({ file: path, line: 0, ...problem });
  }
  if (shown.length > 0) console.log(shown.map(({ words }) => joinWords(words)).join("\n"));
  for (const finding of findings) console.error(printable(formatFinding(finding)));
  for (const note of notesOn(loaded, path)) {
    // Nearly every file has those that no line causes, so they are for a person, not for a script.
    if (note.line || Deno.stderr.isTerminal()) {
      console.error(printable(formatNote(note, config.dialect)));
    }
  }
  return findings.every(({ severity }) => severity === "warning") ? 0 : 1;
}
