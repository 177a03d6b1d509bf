/** The options of `startClock`, as the daemon's configuration. */

import { decodeText } from "../base/encoding.ts";
import { type Config, defaultConfig } from "../config/config.ts";
import { formatFinding } from "../config/finding.ts";
import { Parser } from "../config/parse.ts";
import { lacksSources } from "../config/source_review.ts";
import { checkAuthorities, failure, parseServer } from "./checks.ts";

export interface Sources {
  readonly servers?: readonly string[];
  readonly config?: string;
  readonly nts?: boolean;
  readonly ca?: string;
}

const NOT_GIVEN = -1;

/** The text may change any of these but the first. */
function libraryDefaults(): Config {
  const config = defaultConfig();
  config.clockControl = false;
  config.port = 0;
  // Only a software clock is moved: at once, and however wrong the system's is or becomes.
  config.tinker.forceFirstStep = true;
  config.tinker.panic = 0;
  config.tos.minSane = NOT_GIVEN;
  return config;
}

/**
 * If most servers are right, any half of them holds one that is. Fewer could all be wrong, and once
 * `time` has followed them ahead it cannot come back.
 */
function halfOfServers({ sources, tos }: Config): number {
  const voters = sources
    .filter(({ kind, options }) => (kind === "server" || kind === "peer") && !options.noselect)
    .map(({ host, options: { port, nts } }) => `${host.toLowerCase()} ${nts?.port ?? port}`);
  return Math.min(Math.ceil(new Set(voters).size / 2) || 1, tos.maxClock);
}

/** Throws an `NtpError` for any line that would be skipped. */
export function clockConfig(sources: Sources): { config: Config; warnings: string[] } {
  const { servers = [], config: text = "", nts, ca } = sources;
  checkAuthorities(ca);
  servers.forEach(parseServer);
  const config = libraryDefaults();
  config.nts.ca = ca;
  const parser = new Parser(config);
  parser.read(
    servers.map((name) => `server ${name} iburst${nts ? " nts" : ""}`).join("\n"),
    "servers",
  );
  parser.read(decodeText(new TextEncoder().encode(text)), "config");
  if (config.tos.minSane === NOT_GIVEN) config.tos.minSane = halfOfServers(config);
  const findings = parser.finish();
  const wrong = findings.find(({ severity }) => severity !== "warning");
  if (wrong) throw failure("invalid", formatFinding(wrong));
  if (lacksSources(config)) throw failure("invalid", "there is no source of time: give servers");
  const plain = config.sources.find(({ options }) => !options.nts);
  if (nts && plain) {
    throw failure("invalid", `nts is true, but the line for ${plain.host} lacks nts`);
  }
  if (ca !== undefined && !usesNts(config)) {
    throw failure("invalid", "ca is for NTS: add nts: true");
  }
  if (config.clocks.size > 0 || config.nts.enabled) {
    const what = config.nts.enabled ? "serving NTS" : "a reference clock";
    throw failure("unsupported", `${what} needs the daemon, on Linux: remove it from config`);
  }
  return { config, warnings: findings.map(formatFinding) };
}

export function usesNts({ sources }: Config): boolean {
  return sources.some(({ options }) => options.nts);
}
