/** A TLS context that follows the files that it was made from. */

import type { Log } from "../base/log.ts";
import { messageOf } from "../base/text.ts";
import { fileVersion } from "../host/files.ts";
import type { Host } from "../host/host.ts";
import type { TlsContext } from "../host/tls.ts";

export class RenewingContext {
  #context?: TlsContext;
  #version?: string;
  #versionLoaded?: string;

  constructor(
    private readonly deps: { readonly host: Pick<Host, "files">; readonly log: Log },
    private readonly paths: readonly string[],
    private readonly load: () => TlsContext,
  ) {}

  /** Throws only if there never was one: a renewal that is half done must not end the service. */
  current(): TlsContext {
    const version = this.paths.map((path) => fileVersion(this.deps.host.files, path)).join();
    if (this.#context && version === this.#version) return this.#context;
    this.#version = version;
    try {
      const fresh = this.load();
      this.#context?.close();
      this.#versionLoaded = version;
      return this.#context = fresh;
    } catch (error) {
      if (!this.#context) throw error;
      // A key that only root can read is no fault until it changes.
      if (version === this.#versionLoaded) return this.#context;
      this.deps.log.warning(`NTS: ${messageOf(error)}; going on with what was read before`);
      return this.#context;
    }
  }

  /** Has the files read again, whether or not they look changed. */
  expire(): void {
    this.#version = undefined;
  }

  close(): void {
    this.#context?.close();
    this.#context = undefined;
  }
}
