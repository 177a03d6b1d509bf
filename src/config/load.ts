/** A configuration file, and the files that it includes, to `Config`. */

import { Fatal, SystemError } from "../core/errors.ts";
import type { Files } from "../core/host.ts";
import { LineError } from "./arguments.ts";
import { type Config, defaultConfig } from "./config.ts";
import type { Finding } from "./finding.ts";
import { Parser } from "./parse.ts";
import { directoryOf } from "./review.ts";
import { decodeText } from "./text.ts";

export const MAX_CONFIG_BYTES = 4 * 2 ** 20;
export const MAX_INCLUDE_DEPTH = 5;

const DEFAULT_PATHS = ["/etc/ntp.conf", "/etc/ntpsec/ntp.conf"];

export interface LoadOptions {
  /** Applies the command line, after the file and before the checks of the whole. */
  readonly edit?: (config: Config) => void;
  /** Also looks at the files that the configuration names. */
  readonly inspectFiles?: boolean;
}

export function defaultConfigPath(files: Files): string {
  return DEFAULT_PATHS.find((path) => files.stat(path)) ?? DEFAULT_PATHS[0];
}

/** Throws a `Fatal` if the file at `path` cannot be read. Any other problem is a finding. */
export function loadConfig(
  files: Files,
  path: string,
  { edit, inspectFiles }: LoadOptions = {},
): { config: Config; findings: Finding[]; shown: string[] } {
  const config = defaultConfig();
  let depth = 0;
  const read = (path: string) => {
    const names = files.stat(path)?.kind === "directory"
      ? files.list(path).filter((name) => name.endsWith(".conf")).map((name) => `${path}/${name}`)
      : [path];
    for (const name of names) parser.read(decodeText(files.read(name, MAX_CONFIG_BYTES)), name);
  };
  const parser: Parser = new Parser(config, (name, from) => {
    if (depth === MAX_INCLUDE_DEPTH) throw new LineError("includefile is nested too deeply");
    depth++;
    try {
      read(name.startsWith("/") ? name : `${directoryOf(from.file)}/${name}`);
    } catch (error) {
      throw error instanceof SystemError ? new LineError(`cannot read ${error.message}`) : error;
    } finally {
      depth--;
    }
  });
  try {
    read(path);
  } catch (error) {
    if (!(error instanceof SystemError)) throw error;
    throw new Fatal(`cannot read the configuration ${error.message}: name another with -c FILE`);
  }
  edit?.(config);
  parser.review(inspectFiles ? files : undefined);
  return { config, findings: parser.findings, shown: parser.shown };
}
