/**
 * Where a client keeps unused cookies, so that a restart needs no key exchange (RFC 8915 section
 * 5.7). A cookie is in the file or in a session, never in both, so no crash has one used twice.
 */

import { canonicalAddress, type Endpoint } from "../base/address.ts";
import { decodeText } from "../base/encoding.ts";
import { SystemError } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import type { UnixSeconds } from "../base/time.ts";
import type { Config } from "../config/config.ts";
import { DEFAULT_COOKIE_KEY_FILE } from "../config/settings/nts.ts";
import { fileVersion } from "../host/files.ts";
import type { Files, Host } from "../host/host.ts";
import type { ExchangeRequest } from "./exchange.ts";
import type { SessionKeys } from "./records.ts";

export interface CookieFileDependencies {
  readonly host: Pick<Host, "files">;
  readonly config: Pick<Config, "nts" | "driftFile">;
  readonly log: Log;
}

/** The key exchange that a session came from. Under any other trust, it is not resumed. */
export type Origin = Pick<ExchangeRequest, "name" | "server" | "ca" | "noValidation">;

export interface SavedSession {
  readonly keys: SessionKeys;
  readonly cookies: readonly Uint8Array[];
  readonly negotiated: Partial<Endpoint>;
  readonly renewBy: UnixSeconds;
}

export type Saver = (give: () => SavedSession) => void;

const TITLE = "ntpd-ts NTS client cookies";
const VERSION = "version 1";
const LONGEST_FILE = 2 << 20;
/** Those of a pool's former members make way for newer ones. */
const MAX_SESSIONS = 64;
const KEY = "([\\da-f]{64})";
/** The origin, the negotiated address and port or `-`, the time to renew, both keys, and the cookies. */
const LINE = new RegExp(
  `^\\S+ (\\S+) (-|\\d{1,5}) (-?\\d{1,12}) ${KEY} ${KEY}((?: (?:[\\da-f]{2}){1,1232}){1,8})$`,
);

function encodeSession({ keys, cookies, negotiated, renewBy }: SavedSession): string {
  const secrets = [keys.clientToServer, keys.serverToClient, ...cookies].map((each) =>
    each.toHex()
  );
  return [negotiated.address ?? "-", negotiated.port ?? "-", Math.floor(renewBy), ...secrets].join(
    " ",
  );
}

function decodeSession(line: string): SavedSession | undefined {
  const [, address, port, renewBy, outward, inward, cookies] = LINE.exec(line) ?? [];
  if (!cookies || (address !== "-" && !canonicalAddress(address)) || Number(port) > 65535) return;
  return {
    keys: {
      clientToServer: Uint8Array.fromHex(outward),
      serverToClient: Uint8Array.fromHex(inward),
    },
    cookies: cookies.trim().split(" ").map((cookie) => Uint8Array.fromHex(cookie)),
    negotiated: { address: canonicalAddress(address), port: Number(port) || undefined },
    renewBy: Number(renewBy),
  };
}

/** Unless it is named, it lies beside the drift file, or else beside named cookie keys. */
function pathOf(
  { nts, driftFile }: CookieFileDependencies["config"],
  files: Files,
): string | undefined {
  if (nts.clientCookieFile !== undefined) return nts.clientCookieFile || undefined;
  if (driftFile && files.stat(driftFile)?.kind !== "other") return `${driftFile}.nts-cookies`;
  if (nts.cookieFile === DEFAULT_COOKIE_KEY_FILE) return undefined;
  const { kind } = files.stat(nts.cookieFile) ?? {};
  return kind === "other"
    ? undefined
    : nts.cookieFile + (kind === "directory" ? "/nts-cookies" : ".client");
}

/** It is read afresh for each change, since another run of the daemon may have taken from it. */
export class CookieFile {
  #complaint?: string;

  constructor(private readonly deps: CookieFileDependencies) {}

  /** Gives a session only once it is gone from the disk. */
  take(origin: Origin): SavedSession | undefined {
    const [line] = this.#change(this.#labelOf(origin), () => undefined) ?? [];
    return line === undefined ? undefined : decodeSession(line);
  }

  /**
   * Returns a function that replaces what is kept for an origin, under the trust of this moment. It
   * calls `give` only if there is a file to keep the cookies in, which must not be used again.
   */
  saverFor(origin: Origin): Saver {
    const label = this.#labelOf(origin);
    return (give) => void this.#change(label, give);
  }

  /** Returns the lines that were the origin's, or undefined if nothing could be changed. */
  #change(label: string, give: () => SavedSession | undefined): string[] | undefined {
    const { config, host: { files }, log } = this.deps;
    try {
      const path = pathOf(config, files);
      if (path === undefined) return undefined;
      const { old = [], others = [] } = Object.groupBy(
        this.#read(path),
        (line) => line.startsWith(label) ? "old" : "others",
      );
      const session = give();
      if (!session && old.length === 0) return [];
      const lines = session ? [...others, label + encodeSession(session)] : others;
      files.replace(path, [TITLE, VERSION, ...lines.slice(-MAX_SESSIONS), ""].join("\n"), 0o600);
      this.#complaint = undefined;
      return old;
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      if (error.message !== this.#complaint) {
        log.warning(`NTS: cookies will not outlast this run: ${error.message}`);
      }
      this.#complaint = error.message;
    }
  }

  /** Whoever can write the file can choose the keys, and so forge time. */
  #read(path: string): string[] {
    const { files } = this.deps.host;
    const refuse = (reason: string): never => {
      throw new SystemError("EINVAL", reason, path);
    };
    const [folder, file] = [files.stat(path.replace(/[^/]*$/, "") || "."), files.stat(path)];
    if (folder && folder.mode & 0o002) refuse("anyone may write in its directory");
    if (!file) return [];
    if (file.kind !== "file") refuse("it is not a regular file");
    const [title, version, ...lines] = decodeText(files.read(path, LONGEST_FILE)).split("\n");
    if (title !== TITLE || version !== VERSION) refuse(`it is no file of "${TITLE}", ${VERSION}`);
    return file.mode & 0o077 ? [] : lines.filter((line) => line !== "");
  }

  /** How the origin's line starts. */
  #labelOf({ name, server, ca, noValidation }: Origin): string {
    const { files } = this.deps.host;
    const trust = noValidation ? "noval" : ca ? `${ca} ${fileVersion(files, ca)}` : "system";
    return [name, server.address, server.port, trust].map(encodeURIComponent).join(",") + " ";
  }
}
