/** Where the daemon's log goes: standard error, a file or syslog. No flood gets through. */

import type { Level } from "../../base/log.ts";
import { Throttle } from "../../base/rate_limit.ts";
import { isoDateTime, messageOf, printable } from "../../base/text.ts";
import { toUnix } from "../../base/time.ts";
import type { AppendFile, Host } from "../../host/host.ts";
import { writeSome } from "../../host/linux/files.ts";
import { journalLine, writesToJournal } from "../../host/linux/journal.ts";
import type { LogWriter } from "../../host/linux/log.ts";
import { openSyslog } from "../../host/linux/syslog.ts";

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
  readonly #toJournal = writesToJournal();
  #file?: AppendFile;
  #inode?: bigint;
  readonly #throttle = new Throttle(() => this.host.monotonic(), BURST, 1 / RATE);

  constructor(private readonly host: Host, foreground: boolean) {
    this.toStandardError = foreground;
    if (!foreground) this.#syslog = openSyslog("ntpd");
  }

  /** Opens the log file, or opens it again after a rotation. On failure the log stays where it was. */
  useFile(path: string | undefined): void {
    try {
      const inode = () => path === undefined ? undefined : this.host.files.stat(path)?.inode;
      // One that root has opened may be out of reach by now, and need not be opened again.
      if (this.#file && this.#inode !== undefined && inode() === this.#inode) return;
      const file = path === undefined || path === "syslog"
        ? undefined
        : this.host.files.append(path);
      this.#inode = file && inode();
      this.#file?.close();
      this.#file = file;
    } catch (error) {
      this.write("warning", printable(`cannot open the log file ${messageOf(error)}`));
    }
  }

  write(level: Level, line: string): void {
    const dropped = this.limited && level !== "debug" ? this.#throttle.admit() : 0;
    if (dropped === undefined) return;
    this.#emit(level, dropped ? `${line} (after ${dropped} lines that were left out)` : line);
  }

  #emit(level: Level, line: string): void {
    const time = isoDateTime(toUnix(this.host.clock.now()));
    const stamped = `${time}Z ntpd[${Deno.pid}]: ${line}\n`;
    this.echo?.(level, line);
    if (this.toStandardError) {
      const text = this.#toJournal ? `${journalLine(level, line)}\n` : stamped;
      writeSome(STANDARD_ERROR, new TextEncoder().encode(text));
    }
    try {
      if (this.#file) return this.#file.write(stamped);
    } catch {
      // A full disk: syslog may still have room.
    }
    this.#syslog?.(level, line);
  }
}
