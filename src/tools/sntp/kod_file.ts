/** The servers that have sent a kiss-o'-death: lines of `HEX-UNIX-TIME CODE ADDRESS`. */

import { type Endpoint, formatEndpoint, NTP_PORT } from "../../base/address.ts";
import { SystemError } from "../../base/errors.ts";
import type { Seconds, UnixSeconds } from "../../base/time.ts";
import { appendOnce } from "../../host/files.ts";
import type { Files } from "../../host/host.ts";

const USUAL_PATH = "/var/db/ntp-kod";
const MAX_SIZE = 1 << 20;
/** RATE asks for patience. DENY and RSTR hold until their line is removed. */
const RATE_HOLDS: Seconds = 64;
/** The file is appended to, which any writer may do, until it has this many lapsed lines. */
const MAX_LAPSED = 100;
const LINE = /^([\da-f]{1,16}) +(\S{4}) +(\S+)$/i;

/** An address, with its port if that is unusual. */
export function serverText(server: Endpoint): string {
  return server.port === NTP_PORT ? server.address : formatEndpoint(server);
}

export class KodFile {
  readonly path: string;
  #lines: string[] = [];

  /** The file is never created. If none is named, that it is missing is said only when it matters. */
  constructor(
    private readonly files: Files,
    named: string | undefined,
    private readonly warn: (message: string) => void,
  ) {
    this.path = named ?? USUAL_PATH;
    this.#attempt("no earlier kiss-o'-death is known", () => {
      if (named === undefined && !files.stat(this.path)) return;
      this.#lines = new TextDecoder().decode(files.read(this.path, MAX_SIZE)).split("\n");
      const bad = this.#lines.findIndex((line) => !LINE.test(line.trim()) && line.trim() !== "");
      if (bad >= 0) warn(`${this.path}:${bad + 1}: not "TIME CODE ADDRESS", and left out`);
    });
  }

  /** The code of a kiss that still holds. A line without a port holds for all ports. */
  find(server: Endpoint, now: UnixSeconds): string | undefined {
    for (const line of this.#lines) {
      const [, , code, address] = LINE.exec(line.trim()) ?? [];
      if ([server.address, serverText(server)].includes(address) && !hasLapsed(line, now)) {
        return code;
      }
    }
  }

  add(server: Endpoint, code: string, now: UnixSeconds): void {
    const { files, path } = this;
    const line = `${Math.floor(now).toString(16).padStart(16, "0")} ${code} ${serverText(server)}`;
    this.#attempt("the kiss-o'-death is not recorded", () => {
      const info = files.stat(path);
      if (!info) {
        throw new SystemError("ENOENT", "no such file: create it, or name one with -K", path);
      }
      const unfinished = Boolean(this.#lines.at(-1));
      appendOnce(files, path, `${unfinished ? "\n" : ""}${line}\n`);
      this.#lines = [...this.#lines.filter(Boolean), line, ""];
      const holding = this.#lines.filter((text) => !hasLapsed(text, now));
      if (this.#lines.length - holding.length > MAX_LAPSED) {
        files.replace(path, holding.join("\n"), info.mode);
      }
    });
  }

  #attempt(consequence: string, action: () => void): void {
    try {
      action();
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      if (error.code === "ENOTCAPABLE" && this.path === USUAL_PATH) return;
      this.warn(`${error.message}; ${consequence}`);
    }
  }
}

/** A time far ahead has lapsed too: the clock has been set back since. */
function hasLapsed(line: string, now: UnixSeconds): boolean {
  const [, time, code] = LINE.exec(line.trim()) ?? [];
  return code === "RATE" && Math.abs(now - parseInt(time, 16)) > RATE_HOLDS;
}
