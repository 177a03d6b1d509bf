/** Where the daemon's log goes: standard error, a file or syslog. No flood gets through. */

import type { AppendFile, Host } from "../../core/host.ts";
import type { Level } from "../../core/log.ts";
import { isoDateTime, messageOf, printable } from "../../core/text.ts";
import { toUnix } from "../../core/time.ts";
import { environmentVariable } from "../../os/environment.ts";
import { writeSome } from "../../os/files.ts";
import type { LogWriter } from "../../os/log.ts";
import { openSyslog } from "../../os/syslog.ts";

const STANDARD_ERROR = 2;
/** Lines that may come at once, and lines a second after that. */
const [BURST, RATE] = [500, 2];

export class LogOutput {
  /** Is also given each line, such as the terminal of a daemon that is still detaching. */
  echo?: LogWriter;
  /** Off while starting, when a long configuration may have much to say. */
  limited = false;
  toStandardError: boolean;
  readonly #syslog?: LogWriter;
  /** The journal has times of its own. */
  readonly #toJournal = environmentVariable("JOURNAL_STREAM") !== undefined;
  #file?: AppendFile;
  #allowance = BURST;
  #lastLine = 0;
  #dropped = 0;

  constructor(private readonly host: Host, foreground: boolean) {
    this.toStandardError = foreground;
    if (!foreground) this.#syslog = openSyslog("ntpd");
  }

  /** Opens the log file, or opens it again after a rotation. On failure the log stays where it was. */
  useFile(path: string | undefined): void {
    try {
      const file = path === undefined || path === "syslog"
        ? undefined
        : this.host.files.append(path);
      this.#file?.close();
      this.#file = file;
    } catch (error) {
      this.write("warning", printable(`cannot open the log file ${messageOf(error)}`));
    }
  }

  write(level: Level, line: string): void {
    const now = this.host.monotonic();
    this.#allowance = Math.min(this.#allowance + (now - this.#lastLine) * RATE, BURST);
    this.#lastLine = now;
    if (this.limited && level !== "debug") {
      if (this.#allowance < 1) return void this.#dropped++;
      this.#allowance--;
    }
    this.#emit(
      level,
      this.#dropped ? `${line} (after ${this.#dropped} lines that were left out)` : line,
    );
    this.#dropped = 0;
  }

  #emit(level: Level, line: string): void {
    const time = isoDateTime(toUnix(this.host.clock.now()));
    const stamped = `${time}Z ntpd[${Deno.pid}]: ${line}\n`;
    this.echo?.(level, line);
    if (this.toStandardError) {
      writeSome(STANDARD_ERROR, new TextEncoder().encode(this.#toJournal ? `${line}\n` : stamped));
    }
    try {
      if (this.#file) return this.#file.write(stamped);
    } catch {
      // A full disk: syslog may still have room.
    }
    this.#syslog?.(level, line);
  }
}
