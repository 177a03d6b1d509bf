/** Keeps the key ring and the responder in step with the key file and the trusted keys. */

import { KeyAuthenticator } from "../../auth/key_authenticator.ts";
import type { KeyEntry } from "../../auth/key_ring.ts";
import { formatFinding } from "../../config/finding.ts";
import { readKeyFile } from "../../config/key_file.ts";
import { SystemError } from "../../core/errors.ts";
import { loadKeys, macCounters } from "../../core/mac.ts";
import type { Daemon } from "../daemon.ts";

type Complaint = readonly [level: "warning" | "error", line: string];

export function startKeys(daemon: Daemon): void {
  const { config, keys: ring, responder, log } = daemon;
  let entries: ReadonlyMap<number, KeyEntry> = new Map();
  let said = new Set<string>();

  function read(path: string): Complaint[] {
    try {
      const { keys, findings } = readKeyFile(daemon.host.files, path);
      entries = keys;
      return findings.map((finding) => [
        finding.severity === "warning" ? "warning" : "error",
        formatFinding(finding),
      ]);
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      // After root has been dropped the file may be out of reach, which must not cost the keys.
      const outcome = entries.size > 0 ? "the keys read before stay" : "no key can be used";
      return [[
        "error",
        `the key file: ${error.message}; ${outcome} until it is mended and SIGHUP is sent`,
      ]];
    }
  }

  function refresh(): void {
    const complaints = config.keysFile === undefined ? [] : read(config.keysFile);
    for (const [level, line] of complaints) if (!said.has(line)) log[level](line);
    said = new Set(complaints.map(([, line]) => line));
    ring.replace(entries, entries.keys().filter((id) => config.trustedKeys[id]));
    loadKeys(responder, ring.trustedEntries());
    for (const { auth } of daemon.timekeeper.sources.values()) {
      if (auth instanceof KeyAuthenticator) auth.keysChanged();
    }
  }

  ring.responderCounters = () => macCounters(responder);
  daemon.authentication.schemes.set("key", {
    forSource: ({ options }) => new KeyAuthenticator(ring, options.keyId ?? 0),
    forStranger: (_packet, id) => ring.trusted(id) && new KeyAuthenticator(ring, id),
  });
  daemon.events.on("configure", refresh);
  daemon.events.on("reload", () => {
    said.clear();
    refresh();
  });
  refresh();
}
