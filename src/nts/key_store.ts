/** Keeps the responder's cookie keys, and their file, in step with the clock. */

import { decodeText } from "../base/encoding.ts";
import { hasCode } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { messageOf } from "../base/text.ts";
import { RELEASE_DATE, toUnix, type UnixSeconds } from "../base/time.ts";
import { formatDate } from "../base/validity.ts";
import type { Config } from "../config/config.ts";
import type { Steering } from "../daemon/steering.ts";
import { fileVersion } from "../host/files.ts";
import type { Files, Host } from "../host/host.ts";
import type { SystemVariables } from "../sync/system.ts";
import type { Responder } from "../wasm/responder.ts";
import { loadCookieKeys } from "./cookies.ts";
import {
  advance,
  currentSince,
  decodeChain,
  DEFAULT_PERIOD,
  encodeChain,
  isNtpsecKeyFile,
  type KeyChain,
  keysOf,
  newChain,
} from "./key_chain.ts";

export interface KeyStoreDependencies {
  readonly host: Pick<Host, "files" | "random">;
  readonly config: Pick<Config, "nts">;
  readonly log: Log;
  readonly responder: Responder;
  readonly system: Pick<SystemVariables, "synchronised">;
  readonly steering: Pick<Steering, "now">;
}

const LONGEST_FILE = 65536;

function readText(files: Files, path: string): string {
  return decodeText(files.read(path, LONGEST_FILE));
}

function discard(files: Files, path: string): void {
  try {
    files.remove(path);
  } catch {
    // It was renamed, or never made.
  }
}

/** Where our file is: beside the configured one if that is NTPsec's, which is left for it. */
function locate({ config, host: { files }, log }: KeyStoreDependencies): string {
  let path = config.nts.cookieFile;
  try {
    if (files.stat(path)?.kind === "directory") path += "/nts-keys";
    const beside = `${path}.ntpd-ts`;
    if (files.stat(beside)) return beside;
    if (!files.stat(path) || !isNtpsecKeyFile(readText(files, path))) return path;
    log.info(`NTS: ${path} is NTPsec's, and is left alone: our cookie keys are in ${beside}`);
    return beside;
  } catch {
    // Reading it again reports why it cannot be read.
    return path;
  }
}

export class KeyStore {
  readonly #path: string;
  /** What the keys are derived from. It moves on only by a clock that is known to be right. */
  #root: KeyChain;
  /** What the responder has. */
  #loaded?: KeyChain;
  /** Of the file when it was last read, and the first period that it had then. */
  #version?: string;
  #saved?: number;
  /** A file that is not understood may be somebody's only copy, so it is never written over. */
  #unusable = false;
  #complaint?: string;

  constructor(private readonly deps: KeyStoreDependencies) {
    const { config, host } = deps;
    this.#path = locate(deps);
    // A clock that has yet to be set may be far ahead, and a chain cannot be wound back.
    const period = config.nts.rotation ?? DEFAULT_PERIOD;
    this.#root = newChain(period, RELEASE_DATE, (size) => host.random(size));
    this.update();
  }

  /** Takes up a file that has changed, moves on to the keys of the present, and saves them. */
  update(): void {
    const { responder, host, system } = this.deps;
    const now = this.#now();
    try {
      this.#read();
      if (system.synchronised) this.#root = this.#chainAt(now);
      if (!this.#unusable && this.#saved !== this.#root.first) this.#write();
      if (system.synchronised && currentSince(this.#root) > now + this.#root.period) {
        const since = formatDate(currentSince(this.#root));
        this.#reportProblem(`${this.#path} has keys for ${since}, and will not rotate: remove it`);
      }
    } catch (error) {
      const loss = this.#saved === undefined
        ? "cookies will not outlast this run"
        : "keys still rotate, but the old ones are not erased from it";
      this.#reportProblem(`${messageOf(error)}; ${loss}`);
    }
    const chain = this.#chainAt(now);
    if (chain !== this.#loaded) loadCookieKeys(responder, keysOf(chain), host.random(16));
    this.#loaded = chain;
  }

  /** Gives a file that could not be used another try. */
  reload(): void {
    if (this.#unusable) this.#version = undefined;
    this.#complaint = undefined;
  }

  #now(): UnixSeconds {
    return toUnix(this.deps.steering.now().time);
  }

  #chainAt(now: UnixSeconds): KeyChain {
    const loaded = this.#loaded;
    const onTheWay = loaded && (currentSince(loaded) <= now || loaded.first === this.#root.first);
    return advance(onTheWay ? loaded : this.#root, now);
  }

  #read(): void {
    const { host: { files }, config, log } = this.deps;
    const version = fileVersion(files, this.#path);
    if (version === this.#version) return;
    [this.#version, this.#saved, this.#unusable] = [version, undefined, false];
    try {
      this.#root = decodeChain(readText(files, this.#path));
    } catch (error) {
      if (hasCode(error, "ENOENT")) return;
      this.#unusable = true;
      const cause = error instanceof SyntaxError ? `${this.#path}: ${error.message}` : error;
      throw new Error(`cannot use the cookie key file ${messageOf(cause)}`);
    }
    [this.#saved, this.#loaded, this.#complaint] = [this.#root.first, undefined, undefined];
    if ((files.stat(this.#path)?.mode ?? 0) & 0o077) {
      log.warning(`NTS: others may read the cookie keys: run chmod 600 ${this.#path}`);
    }
    if (this.#root.period !== (config.nts.rotation ?? this.#root.period)) {
      log.warning(`NTS: rotate is ignored, since ${this.#path} has its own period: remove it`);
    }
  }

  /**
   * Several servers may be writing this very file. Each drafts under a name of its own, and a new
   * file is linked into place, which only one of them can do: the others then read the winner's.
   */
  #write(): void {
    const { files } = this.deps.host;
    const draft = `${this.#path}.${this.deps.host.random(6).toHex()}`;
    try {
      files.create(draft, encodeChain(this.#root), 0o600);
      if (this.#saved === undefined) files.link(draft, this.#path);
      else files.rename(draft, this.#path);
    } catch (error) {
      if (!hasCode(error, "EEXIST")) {
        const reason = messageOf(error).replace(draft, this.#path);
        throw new Error(`cannot save the cookie key file ${reason}`);
      }
    } finally {
      discard(files, draft);
    }
    this.#read();
  }

  #reportProblem(message: string): void {
    if (message !== this.#complaint) this.deps.log.warning(`NTS: ${message}`);
    this.#complaint = message;
  }
}
