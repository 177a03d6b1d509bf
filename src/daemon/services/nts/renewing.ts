/** A TLS context that follows the files that it was made from. */

import { fileVersion } from "../../../core/files.ts";
import type { Host } from "../../../core/host.ts";
import type { Log } from "../../../core/log.ts";
import { messageOf } from "../../../core/text.ts";
import type { TlsContext } from "../../../os/tls/context.ts";

export class RenewingContext {
  #context?: TlsContext;
  #version?: string;

  constructor(
    private readonly daemon: { readonly host: Host; readonly log: Log },
    private readonly paths: readonly string[],
    private readonly load: () => TlsContext,
  ) {}

  /** Throws only if there never was one: a renewal that is half done must not end the service. */
  current(): TlsContext {
    const version = this.paths.map((path) => fileVersion(this.daemon.host.files, path)).join();
    if (this.#context && version === this.#version) return this.#context;
    this.#version = version;
    try {
      const fresh = this.load();
      this.#context?.close();
      return this.#context = fresh;
    } catch (error) {
      if (!this.#context) throw error;
      this.daemon.log.warning(`NTS: ${messageOf(error)}; going on with what was read before`);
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
