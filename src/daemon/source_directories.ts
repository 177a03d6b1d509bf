/** `sourcedir`: keeps the configuration's sources in step with files that are read on each SIGHUP. */

import type { Emitter } from "../base/emitter.ts";
import type { Log } from "../base/log.ts";
import type { Config } from "../config/config.ts";
import { MAX_SOURCES } from "../config/directives/sources.ts";
import { formatFinding } from "../config/finding.ts";
import type { SourceSpec } from "../config/settings/sources.ts";
import { readSourceDirectories, type SourceFile } from "../config/source_files.ts";
import type { Host } from "../host/host.ts";
import type { DaemonEvents } from "./events.ts";

export interface SourceDirectoriesDependencies {
  readonly host: Pick<Host, "files">;
  readonly config: Config;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  reconfigure(): void;
}

/** A server that is named twice must not vote twice. */
function identity({ host, options }: SourceSpec): string {
  return `${host} ${options.port}`;
}

class SourceDirectories {
  /** The last good content of each file. */
  #files = new Map<string, SourceFile>();
  /** What this has put in the configuration. */
  #added: SourceSpec[] = [];
  #minSane?: { readonly configured: number; readonly lowered: number };

  constructor(private readonly deps: SourceDirectoriesDependencies) {}

  read(): void {
    const { host, config, log } = this.deps;
    const { contents, findings } = readSourceDirectories(host.files, config);
    for (const finding of findings) log.warning(formatFinding(finding));
    const before = this.#files;
    this.#files = new Map();
    for (const [path, content] of contents) {
      if (content) {
        this.#files.set(path, content);
        continue;
      }
      log.warning(`${path} has errors, so it changes no source`);
      for (const [old, kept] of before) {
        if (path.endsWith("/") ? old.startsWith(path) : old === path) this.#files.set(old, kept);
      }
    }
    this.#applySources();
    this.#applyMinSane();
  }

  /** An association runs for as long as its very `SourceSpec` is listed, so those that stay are kept. */
  #applySources(): void {
    const { config, log } = this.deps;
    const running = new Map(this.#added.map((spec) => [JSON.stringify(spec), spec]));
    const others = config.sources.filter((spec) => !this.#added.includes(spec));
    const named = new Set(others.map(identity));
    this.#added = [...this.#files.values()].flatMap(({ sources }) => sources)
      .filter((spec) => !named.has(identity(spec)) && named.add(identity(spec)))
      .map((spec) => running.get(JSON.stringify(spec)) ?? spec);
    if (this.#added.splice(MAX_SOURCES - others.length).length > 0) {
      log.warning(
        `sourcedir: there are more than ${MAX_SOURCES} sources, and the rest are left out`,
      );
    }
    config.sources = [...others, ...this.#added];
  }

  /** A file can lower `tos minsane`, for as long as it is there. */
  #applyMinSane(): void {
    const { tos } = this.deps.config;
    // Unless `ntpq -c :config` has set another since.
    const configured = this.#minSane?.lowered === tos.minSane
      ? this.#minSane.configured
      : tos.minSane;
    const asked = [...this.#files.values()].flatMap(({ minSane }) => minSane ?? []);
    tos.minSane = Math.min(configured, ...asked);
    this.#minSane = { configured, lowered: tos.minSane };
  }
}

/** To be called before the features, which load what the sources need. */
export function startSourceDirectories(deps: SourceDirectoriesDependencies): void {
  if (deps.config.sourceDirectories.length === 0) return;
  const directories = new SourceDirectories(deps);
  directories.read();
  deps.events.on("reload", () => {
    directories.read();
    deps.reconfigure();
  });
}
