/** Keeps the key ring and the responder in step with the key file and the trusted keys. */

import type { Emitter } from "../base/emitter.ts";
import { SystemError } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import type { Config } from "../config/config.ts";
import { formatFinding } from "../config/finding.ts";
import type { Authentication } from "../daemon/authentication.ts";
import type { DaemonEvents } from "../daemon/events.ts";
import { fileVersion } from "../host/files.ts";
import type { Host } from "../host/host.ts";
import type { Timekeeper } from "../sync/timekeeper.ts";
import { loadKeys, macCounters } from "../wasm/mac.ts";
import type { Responder } from "../wasm/responder.ts";
import { KeyAuthenticator } from "./key_authenticator.ts";
import { readKeyFile } from "./key_file.ts";
import type { KeyEntry, KeyRing } from "./key_ring.ts";

export interface KeysDependencies {
  readonly host: Pick<Host, "files">;
  readonly config: Pick<Config, "keysFile" | "trustedKeys" | "dialect">;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  readonly responder: Responder;
  readonly keys: KeyRing;
  readonly authentication: Pick<Authentication, "schemes">;
  readonly timekeeper: Pick<Timekeeper, "sources">;
}

type Complaint = readonly [level: "warning" | "error", line: string];

export function startKeys(deps: KeysDependencies): void {
  const { config, keys: ring, responder, log } = deps;
  let entries: ReadonlyMap<number, KeyEntry> = new Map();
  let said = new Set<string>();
  let versionRead: string | undefined;

  function read(path: string): Complaint[] {
    const version = `${path} ${fileVersion(deps.host.files, path)}`;
    try {
      const { keys, findings } = readKeyFile(deps.host.files, path, config.dialect);
      [entries, versionRead] = [keys, version];
      ring.unreadable = undefined;
      return findings.map((finding) => [
        finding.severity === "warning" ? "warning" : "error",
        formatFinding(finding),
      ]);
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      // After root has been dropped the file may be out of reach, which must not cost the keys.
      if (version === versionRead) return [];
      ring.unreadable = error.message;
      const outcome = entries.size > 0 ? "the keys read before stay" : "no key can be used";
      return [[
        "error",
        `the key file: ${error.message}; ${outcome} until it is fixed and SIGHUP is sent`,
      ]];
    }
  }

  function refresh(): void {
    const complaints = config.keysFile === undefined ? [] : read(config.keysFile);
    for (const [level, line] of complaints) if (!said.has(line)) log[level](line);
    said = new Set(complaints.map(([, line]) => line));
    ring.replace(entries, entries.keys().filter((id) => config.trustedKeys[id]));
    loadKeys(responder, ring.trustedEntries());
    for (const { auth } of deps.timekeeper.sources.values()) {
      if (auth instanceof KeyAuthenticator) auth.keysChanged();
    }
  }

  ring.responderCounters = () => macCounters(responder);
  deps.authentication.schemes.set("key", {
    forSource: ({ options }) => new KeyAuthenticator(ring, options.keyId ?? 0),
    forUnassociated: (_packet, id) => ring.trusted(id) && new KeyAuthenticator(ring, id),
  });
  deps.events.on("configure", refresh);
  deps.events.on("reload", () => {
    said.clear();
    refresh();
  });
  refresh();
}
