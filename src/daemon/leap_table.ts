/** The leap second table that is in use: from `leapfile`, read again when it changes. */

import { decodeText } from "../base/encoding.ts";
import { SystemError } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { isoDate } from "../base/text.ts";
import { DAY, type Seconds, type UnixSeconds } from "../base/time.ts";
import type { Config } from "../config/config.ts";
import type { Host } from "../host/host.ts";
import {
  LeapFileError,
  type LeapTable,
  MAX_LEAP_FILE_BYTES,
  parseLeapFile,
} from "../sync/leap/leap_file.ts";
import type { Reporter } from "../sync/timekeeper.ts";

export interface LeapTableDependencies {
  readonly host: Pick<Host, "files" | "monotonic">;
  readonly config: Pick<Config, "leapFile" | "leapFileHash">;
  readonly log: Log;
  readonly report: Reporter;
}

const EXPIRY_NOTICE: Seconds = 28 * DAY;

export class LeapTableFile {
  table?: LeapTable;
  /** What tells the file that is in use from another. */
  #loaded?: string;
  #complaint?: string;
  #lastWarning: Seconds = -Infinity;

  constructor(private readonly deps: LeapTableDependencies) {}

  /** A file that cannot be used is logged once, and leaves the table as it was. */
  refresh(): void {
    const { config: { leapFile: path }, host: { files }, log } = this.deps;
    if (path === undefined) return;
    try {
      const info = files.stat(path);
      const identity = `${path} ${info?.inode} ${info?.size} ${info?.modified}`;
      if (identity !== this.#loaded) this.#load(path);
      [this.#loaded, this.#complaint] = [identity, undefined];
    } catch (error) {
      if (!(error instanceof SystemError || error instanceof LeapFileError)) throw error;
      const where = error instanceof LeapFileError ? `${path}:${error.line}: ` : "";
      const complaint = `leapfile not used: ${where}${error.message}`;
      if (complaint !== this.#complaint) log.warning(complaint);
      this.#complaint = complaint;
    }
  }

  /** At most once a day. */
  warnOfExpiry(now: UnixSeconds): void {
    const { table, deps: { config, host, log, report } } = this;
    if (!table || !config.leapFile || table.expires - now > EXPIRY_NOTICE) return;
    if (host.monotonic() - this.#lastWarning < DAY) return;
    this.#lastWarning = host.monotonic();
    const expired = table.expires <= now;
    if (expired) report.system("stale_leapsecond_values");
    log.warning(
      `leapfile ${config.leapFile} ${expired ? "expired" : "expires"} on ${
        isoDate(table.expires)
      }: ` +
        `update it${expired ? "; until then the sources vote on leap seconds" : ""}`,
    );
  }

  #load(path: string): void {
    const { config, host, log } = this.deps;
    const file = parseLeapFile(decodeText(host.files.read(path, MAX_LEAP_FILE_BYTES)));
    if (file.hash === "bad" && config.leapFileHash) {
      throw new LeapFileError(0, "its hash does not match: download the file again");
    }
    if (file.hash === "missing") {
      log.warning(`leapfile ${path} has no hash, so damage cannot be seen`);
    }
    this.table = file;
    log.info(
      `leapfile ${path}: ${file.entries.length} entries, valid until ${isoDate(file.expires)}`,
    );
  }
}
