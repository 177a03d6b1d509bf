/** Reading a configuration from files in memory. */

import assert from "node:assert/strict";
import { loadConfig } from "../../src/config/load.ts";
import { SimFiles } from "../sim/files.ts";

export const MAIN = "/etc/ntp.conf";

/** As `ntpd --check` reads it. The lack of a source, which is at line 0, is left out. */
export function check(text, others = {}, options = {}) {
  const files = new SimFiles(() => 0, { [MAIN]: text, ...others });
  const loaded = loadConfig(files, MAIN, { inspectFiles: true, ...options });
  return { ...loaded, findings: loaded.findings.filter(({ file, line }) => line || file !== MAIN) };
}

/** The `Config` of a text that must have no problem at all. */
export function clean(text, others) {
  const { config, findings } = check(text, others);
  assert.deepEqual(findings, []);
  return config;
}

/** Asserts that a text has one finding, and returns what was loaded. */
export function finds(text, severity, pattern, line = 1, others = {}) {
  const loaded = check(text, others);
  assert.deepEqual(
    loaded.findings.map((finding) => [finding.severity, finding.line]),
    [[severity, line]],
    `${text.slice(0, 200)}: ${JSON.stringify(loaded.findings)}`,
  );
  assert.match(loaded.findings[0].message, pattern);
  return loaded;
}
