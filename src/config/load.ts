/** A configuration file, and the files that it includes, to `Config`. */

import { decodeText } from "../base/encoding.ts";
import { Fatal, hasCode, SystemError } from "../base/errors.ts";
import type { Files } from "../host/host.ts";
import { LineError } from "./arguments.ts";
import { type Config, defaultConfig } from "./config.ts";
import { adoptDialect, dialectOfPath } from "./dialect.ts";
import type { Finding, Place } from "./finding.ts";
import { type AppliedLine, Parser, type ShownLine } from "./parse.ts";
import { DEFAULT_CONFIG_PATHS } from "./paths.ts";
import { directoryOf } from "./review.ts";
import type { Dialect } from "./settings/dialect.ts";
import { lacksSources } from "./source_review.ts";

/** Of all the files together, so that includes cannot multiply the work. */
export const MAX_CONFIG_BYTES = 4 * 2 ** 20;
export const MAX_CONFIG_FILES = 1000;
export const MAX_INCLUDE_DEPTH = 5;

/** NTPsec reads this directory, beside the file, without being told to. */
const DROP_IN_DIRECTORY = "ntp.d";

export interface LoadOptions {
  /** Applies the command line, after the file and before the checks of the whole. */
  readonly edit?: (config: Config) => AppliedLine[];
  /** Also looks at the files that the configuration names. */
  readonly inspectFiles?: boolean;
}

export interface Loaded {
  readonly config: Config;
  readonly findings: Finding[];
  /** The normal form, without secrets. */
  readonly shown: ShownLine[];
  /** `includefile` and `end`, and an `ntp.d` at the start of each file that is read for being there. */
  readonly unshown: ShownLine[];
}

export function defaultConfigPath(files: Files): string {
  const present = (path: string) => {
    try {
      return files.stat(path);
    } catch (error) {
      // Reading it will then say why it is out of reach.
      return hasCode(error, "EACCES");
    }
  };
  return DEFAULT_CONFIG_PATHS.find(present) ?? DEFAULT_CONFIG_PATHS[0];
}

function beside(file: string, name: string): string {
  return name.startsWith("/") || !file.includes("/") ? name : `${directoryOf(file)}/${name}`;
}

type Readable = Pick<Files, "read" | "stat" | "list">;

class Loader {
  readonly parser: Parser;
  /** The files being read, the outermost first. */
  readonly #open: string[] = [];
  readonly #read: (bigint | undefined)[] = [];
  #bytes = 0;

  constructor(private readonly files: Readable, dialect: Dialect) {
    const config = defaultConfig();
    adoptDialect(config, dialect, files);
    this.parser = new Parser(config, {
      include: (name, from) => this.#include(beside(from.file, name), from),
    });
  }

  readFile(path: string): void {
    const bytes = this.files.read(path, MAX_CONFIG_BYTES);
    this.#bytes += bytes.length;
    if (this.#bytes > MAX_CONFIG_BYTES || this.#read.length === MAX_CONFIG_FILES) {
      const limits = `${MAX_CONFIG_BYTES} bytes or ${MAX_CONFIG_FILES} files`;
      throw new SystemError("EFBIG", `the configuration would be more than ${limits}`, path);
    }
    this.#read.push(this.files.stat(path)?.inode);
    this.#open.push(path);
    this.parser.read(decodeText(bytes), path);
    this.#open.pop();
  }

  /** Those of its files that no `includefile` has brought in already. */
  readDropIns(directory: string): void {
    if (this.files.stat(directory)?.kind !== "directory") return;
    for (const path of this.#filesIn(directory)) {
      if (this.#read.includes(this.files.stat(path)?.inode)) continue;
      this.parser.unshown.push({ place: { file: path, line: 1 }, words: [DROP_IN_DIRECTORY] });
      this.readFile(path);
    }
  }

  #filesIn(directory: string): string[] {
    return this.files.list(directory).filter((name) => name.endsWith(".conf"))
      .map((name) => directory.replace(/\/*$/, "/") + name)
      .filter((path) => this.files.stat(path)?.kind === "file");
  }

  #include(path: string, from: Place): void {
    if (this.#open.includes(path)) throw new LineError(`${path} includes itself: remove this line`);
    if (this.#open.length > MAX_INCLUDE_DEPTH) {
      throw new LineError(`files are nested more than ${MAX_INCLUDE_DEPTH} deep: flatten them`);
    }
    try {
      const kind = this.files.stat(path)?.kind;
      if (kind === "file") return this.readFile(path);
      if (kind === "directory") return this.#filesIn(path).forEach((file) => this.readFile(file));
      const problem = kind ? "is not a file" : "is not on this machine";
      const message = `the included file ${path} ${problem}: correct the path, or remove the line`;
      this.parser.report({ ...from, severity: "warning", message });
    } catch (error) {
      throw error instanceof SystemError ? new LineError(`cannot include ${error.message}`) : error;
    }
  }
}

function readAll(files: Readable, path: string, dialect: Dialect): Parser {
  const loader = new Loader(files, dialect);
  try {
    loader.readFile(path);
    loader.readDropIns(beside(path, DROP_IN_DIRECTORY));
  } catch (error) {
    if (!(error instanceof SystemError)) throw error;
    const cure = error.code === "EACCES" ? "let this user read it" : "name another with -c FILE";
    throw new Fatal(`cannot read the configuration ${error.message}: ${cure}`);
  }
  return loader.parser;
}

/** Throws a `Fatal` if the file at `path` cannot be read. Any other problem is a finding. */
export function loadConfig(files: Files, path: string, options: LoadOptions = {}): Loaded {
  const presumed = dialectOfPath(files, path);
  // A `dialect` line holds for the lines before it too, so they are read again. A pipe can be read
  // only once.
  const read = new Map<string, Uint8Array>();
  const remembering: Readable = {
    read(name, limit) {
      const bytes = read.get(name) ?? files.read(name, limit);
      read.set(name, bytes);
      return bytes;
    },
    stat: (name) => files.stat(name),
    list: (name) => files.list(name),
  };
  let parser = readAll(remembering, path, presumed);
  if (parser.config.dialect !== presumed) {
    parser = readAll(remembering, path, parser.config.dialect);
  }
  const { config, shown, unshown } = parser;
  // The normal form must mean the same in any directory.
  if (config.dialect === "ntpsec" && shown.every(({ words }) => words[0] !== "dialect")) {
    config.lines.unshift("dialect ntpsec");
    shown.unshift({ place: { file: path, line: 0 }, words: ["dialect", "ntpsec"] });
  }
  for (const line of options.edit?.(config) ?? []) parser.review(line);
  if (lacksSources(config)) {
    const message = 'there is no source of time: add a line such as "pool pool.ntp.org iburst"';
    parser.report({ file: path, line: 0, severity: "warning", message });
  }
  return {
    config,
    shown,
    unshown,
    findings: parser.finish(options.inspectFiles ? files : undefined),
  };
}
