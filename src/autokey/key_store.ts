/** The Autokey files of a running daemon. */

import type { Emitter } from "../base/emitter.ts";
import type { Log } from "../base/log.ts";
import type { Config } from "../config/config.ts";
import type { CryptoOptions } from "../config/settings/autokey.ts";
import type { DaemonEvents } from "../daemon/events.ts";
import type { Host } from "../host/host.ts";
import {
  type Credentials,
  IDENTITY_SCHEMES,
  KeyDirectory,
  loadCredentials,
  ownFiles,
  type Stamped,
} from "./credentials.ts";
import { attempt, Fault } from "./fault.ts";
import type { IdentityScheme, Verifier } from "./identity/scheme.ts";

export interface KeyFilesDependencies {
  readonly host: Pick<Host, "files" | "hostname" | "random">;
  readonly config: Config;
  readonly log: Pick<Log, "warning">;
  readonly events: Pick<Emitter<DaemonEvents>, "emit">;
}

export class KeyStore {
  readonly #directory: KeyDirectory;
  readonly #host: string;
  readonly #verifiers = new Map<string, Stamped<Verifier> | Fault | undefined>();

  constructor(
    private readonly deps: KeyFilesDependencies,
    private readonly options: CryptoOptions,
  ) {
    const { host, config, events } = deps;
    this.#host = options.host ?? host.hostname;
    this.#directory = new KeyDirectory(
      host.files,
      config.keysDirectory,
      options.password ?? this.#host,
      (text) => events.emit("cryptostats", undefined, text),
    );
  }

  /** The files that `load` cannot do without. */
  get neededPaths(): string[] {
    const { hostKeyFile, certificateFile } = ownFiles({ ...this.options, host: this.#host });
    return [hostKeyFile, certificateFile, this.options.signKeyFile ?? []].flat()
      .map((name) => this.#directory.pathOf(name));
  }

  /** Throws a `Fault` if this host's own files will not do. */
  load(): Credentials {
    const { host, config, log } = this.deps;
    const names = { ...this.options, host: this.#host };
    const credentials = loadCredentials(this.#directory, names, (length) => host.random(length));
    if (names.ident !== undefined && credentials.provers.size === 0) {
      const path = this.#directory.pathOf(`ntpkey_{iff,gq,mv}key_${names.ident}`);
      log.warning(
        `Autokey: there is no ${path}, so this host cannot prove that it is of that group`,
      );
    }
    // Clients' parameters are read now too, before the daemon gives up the right to.
    this.#verifiers.clear();
    for (
      const group of new Set([
        config.ident,
        ...config.sources.map(({ options }) => options.ident),
      ])
    ) {
      for (const scheme of IDENTITY_SCHEMES) {
        const fault = group !== undefined && attempt(() => this.verifier(scheme, group));
        if (fault instanceof Fault) log.warning(`Autokey: ${fault.message}`);
      }
    }
    return credentials;
  }

  /** Each file is read once, so that packets cannot make the daemon go to the disk. */
  verifier(scheme: IdentityScheme, group: string): Stamped<Verifier> | undefined {
    const key = `${scheme.name} ${group}`;
    if (!this.#verifiers.has(key)) {
      this.#verifiers.set(
        key,
        attempt(() => this.#directory.verifier(scheme, group)),
      );
    }
    const found = this.#verifiers.get(key);
    if (found instanceof Fault) throw found;
    return found;
  }
}
