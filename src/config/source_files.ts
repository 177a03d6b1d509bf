/** The files of a `sourcedir`, which a DHCP hook or another program writes while the daemon runs. */

import { decodeText } from "../base/encoding.ts";
import { SystemError } from "../base/errors.ts";
import type { Files } from "../host/host.ts";
import type { Config } from "./config.ts";
import type { Finding } from "./finding.ts";
import { applyText } from "./parse.ts";
import type { SourceSpec } from "./settings/sources.ts";

const MAX_FILE_BYTES = 2 ** 16;
const ALLOWED_LINE = /^\s*(#|$|(server|pool|peer)\s|tos\s+minsane\s+\d+\s*(#|$))/i;
/** Its device would have had to be opened while the daemon was still root. */
const REFERENCE_CLOCK = /^[^#]*[\s"]127\.127\./;

export interface SourceFile {
  readonly sources: readonly SourceSpec[];
  /** From `tos minsane`. */
  readonly minSane?: number;
}

export interface SourceDirectories {
  /** By path. Undefined for a file that has errors, or a directory that cannot be listed. */
  readonly contents: Map<string, SourceFile | undefined>;
  readonly findings: Finding[];
}

function parseSourceFile(text: string, file: string, config: Config): [SourceFile, Finding[]] {
  const line = text.split("\n")
    .findIndex((line) => !ALLOWED_LINE.test(line) || REFERENCE_CLOCK.test(line)) + 1;
  if (line > 0) {
    const message = "only servers, pools and peers on the network, and tos minsane, belong here";
    return [{ sources: [] }, [{ file, line, severity: "error", message }]];
  }
  // The lines are judged by the rest of the configuration, but change none of it.
  const alone: Config = { ...config, sources: [], lines: [], tos: { ...config.tos, minSane: 0 } };
  const findings = applyText(alone, text, file);
  return [{ sources: alone.sources, minSane: alone.tos.minSane || undefined }, findings];
}

/** A directory that is not there is empty: what makes the files may also make that. */
export function readSourceDirectories(files: Files, config: Config): SourceDirectories {
  const found: SourceDirectories = { contents: new Map(), findings: [] };
  const attempt = (file: string, read: () => void) => {
    try {
      read();
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      const message = `it cannot be read: ${error.reason}`;
      found.findings.push({ file, line: 0, severity: "error", message });
      found.contents.set(file, undefined);
    }
  };
  const readFile = (path: string) => {
    if (files.stat(path)?.kind !== "file") return;
    const text = decodeText(files.read(path, MAX_FILE_BYTES));
    const [content, findings] = parseSourceFile(text, path, config);
    const isGood = findings.every(({ severity }) => severity === "warning");
    found.findings.push(...findings);
    found.contents.set(path, isGood ? content : undefined);
  };
  for (const directory of new Set(config.sourceDirectories)) {
    const prefix = directory.replace(/\/*$/, "/");
    attempt(prefix, () => {
      for (const name of files.stat(directory) ? files.list(directory) : []) {
        if (name.endsWith(".sources")) attempt(prefix + name, () => readFile(prefix + name));
      }
    });
  }
  return found;
}
