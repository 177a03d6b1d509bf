/** `saveconfig`: the running configuration as a file that starts the same daemon. */

import { SystemError } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import { type Timestamp, toUnix } from "../base/time.ts";
import { PRODUCT, VERSION } from "../base/version.ts";
import { type Config, defaultConfig } from "../config/config.ts";
import { applyText } from "../config/parse.ts";
import { trustedKeyIds } from "../config/settings/keys.ts";
import type { Files } from "../host/host.ts";

/** No directory, and nothing that a shell or an option parser would act on (CVE-2015-7976). */
const SAFE_NAME = /^\w[\w.+-]{0,126}$/;
const KEYS_A_LINE = 16;

/** The fields of `strftime` that are of use in a file's name, in UTC. */
function expandDate(pattern: string, date: Date): string {
  const [Y, m, d, H, M, S] = date.toISOString().split(/\D/);
  const s = String(Math.floor(date.getTime() / 1000));
  const fields: Record<string, string> = {
    Y,
    y: Y.slice(2),
    m,
    d,
    H,
    M,
    S,
    s,
    F: `${Y}-${m}-${d}`,
  };
  return pattern.replace(/%([A-Za-z])/g, (whole, letter) => fields[letter] ?? whole);
}

/** The lines that still hold: none that was an action, and none whose source has been removed. */
function currentLines(config: Config): string[] {
  const running = config.sources.map((spec) => JSON.stringify(spec));
  return config.lines.filter((line) => {
    const alone = defaultConfig();
    applyText(alone, line, "");
    if (alone.unpeer.length > 0 || alone.resets.length > 0) return false;
    if (alone.sources.length === 0) return alone.clocks.keys().every((at) => config.clocks.has(at));
    const index = running.indexOf(JSON.stringify(alone.sources[0]));
    if (index >= 0) running.splice(index, 1);
    return index >= 0;
  });
}

/** Returns what to tell the operator, in ntpd's words where scripts may look for them. */
export function saveConfig(config: Config, files: Files, pattern: string, now: Timestamp): string {
  const directory = config.saveConfigDirectory;
  if (directory === undefined) return "saveconfig prohibited, no saveconfigdir configured";
  const date = new Date(toUnix(now) * 1000);
  const name = expandDate(pattern, date);
  if (!SAFE_NAME.test(name)) {
    return `saveconfig rejects unsafe file name '${printable(name)}': ` +
      "use letters, digits and . _ + -";
  }
  const path = `${directory}/${name}`;
  const failure = `Unable to save configuration to file '${name}'`;
  const heading = `# Saved by ${PRODUCT} ${VERSION} at ${date.toISOString()}`;
  try {
    if (files.stat(path)) return `${failure}: File exists`;
    // It may hold a password.
    files.replace(path, [heading, ...currentLines(config), ""].join("\n"), 0o600);
  } catch (error) {
    if (!(error instanceof SystemError)) throw error;
    return `${failure}: ${error.reason}`;
  }
  config.variables.set("savedconfig", { value: name, listed: false });
  return `Configuration saved to '${name}'`;
}

/** No directive takes trust away, so the lines that gave it are written anew. */
export function distrustKey(config: Config, id: number): void {
  config.trustedKeys[id] = 0;
  const kept = trustedKeyIds(config);
  config.lines = config.lines.filter((line) => !line.startsWith("trustedkey "));
  for (let at = 0; at < kept.length; at += KEYS_A_LINE) {
    config.lines.push(`trustedkey ${kept.slice(at, at + KEYS_A_LINE).join(" ")}`);
  }
}
