/** Checks of a line that must wait until the whole configuration has been read. */

import { decodeText } from "../base/encoding.ts";
import { SystemError } from "../base/errors.ts";
import type { Files } from "../host/host.ts";
import type { Config } from "./config.ts";
import type { Finding, Place, Severity } from "./finding.ts";

/** What such a check is given. Its findings are put at the line that asked for it. */
export class Review {
  constructor(
    readonly config: Config,
    private readonly place: Place,
    /** Takes a finding at any place, such as a line of a key file. */
    readonly report: (finding: Finding) => void,
    private readonly results: Map<unknown, unknown> = new Map(),
  ) {}

  /** Runs `analyse` once for all the lines that ask, so that a long file is not read squared. */
  shared<Result>(analyse: (config: Config) => Result): Result {
    if (!this.results.has(analyse)) this.results.set(analyse, analyse(this.config));
    return this.results.get(analyse) as Result;
  }

  /** True for the first line that asks about `topic`. */
  first(topic: string): boolean {
    return !this.results.has(topic) && Boolean(this.results.set(topic, true));
  }

  note(severity: Severity, message: string): void {
    this.report({ ...this.place, severity, message });
  }

  warn(message: string): void {
    this.note("warning", message);
  }
}

/** A review under `ntpd --check`, which also looks at the files that a line names. */
export class Inspection extends Review {
  constructor(readonly files: Files, ...review: ConstructorParameters<typeof Review>) {
    super(...review);
  }

  /** Warns if there is nothing at `path`. It opens nothing, so it is safe on a device. */
  exists(path: string, what: string): boolean {
    return this.#attempt(what, () => {
      if (this.files.stat(path)) return true;
      this.warn(`${what} ${path} is not on this machine: create it, or correct the path`);
    }) ?? false;
  }

  /** For a file that the daemon will write: warns if its directory is missing. */
  directoryExists(path: string, what: string): boolean {
    return this.exists(directoryOf(path), `${what}'s directory`);
  }

  /** The text of a regular file, or undefined after a warning. */
  text(path: string, what: string, limit: number): string | undefined {
    if (!this.exists(path, what)) return undefined;
    return this.#attempt(what, () => {
      const info = this.files.stat(path);
      if (info?.kind !== "file") this.warn(`${what} ${path} is not a file: correct the path`);
      else if (info.size <= limit) return decodeText(this.files.read(path, limit));
      else this.note("error", `${what} ${path} is larger than ${limit} bytes: correct the path`);
    });
  }

  #attempt<Result>(what: string, action: () => Result): Result | undefined {
    try {
      return action();
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.warn(`cannot look at ${what} ${error.message}`);
    }
  }
}

export function directoryOf(path: string): string {
  return path.includes("/") ? path.slice(0, path.lastIndexOf("/")) || "/" : ".";
}
