/** Results go to standard output, complaints to standard error, and both to the log file. */

import { SystemError } from "../../base/errors.ts";
import { isoDateTime, printable } from "../../base/text.ts";
import { toUnix } from "../../base/time.ts";
import type { AppendFile, Host } from "../../host/host.ts";
import { decodeHeader, formatReferenceId } from "../../wire/packet.ts";
import type { Options } from "./options.ts";

export function reportProblem(message: string, program = "sntp"): void {
  console.error("%s", `${program}: ${printable(message)}`);
}

export class Output {
  #file?: AppendFile;

  constructor(
    private readonly host: Host,
    private readonly options: Options,
    private readonly program = "sntp",
  ) {
    this.#withFile(() => {
      if (options.logFile !== undefined) this.#file = host.files.append(options.logFile);
    });
  }

  say(line: string): void {
    console.log("%s", printable(line));
    this.#log(line);
  }

  warn(message: string): void {
    reportProblem(message, this.program);
    this.#log(message);
  }

  /** `way` is such as "to 192.0.2.1". */
  trace(way: string, packet: Uint8Array): void {
    const { debugLevel } = this.options;
    if (debugLevel === 0) return;
    const header = decodeHeader(packet);
    const fields = header
      ? `: mode ${header.mode}, version ${header.version}, leap ${header.leap}, stratum ${header.stratum}, ` +
        `refid ${
          formatReferenceId(header.referenceId, header.stratum)
        }, precision ${header.precision}, ` +
        `root delay ${header.rootDelay.toFixed(6)}, root dispersion ${
          header.rootDispersion.toFixed(6)
        }`
      : "";
    this.warn(`${packet.length} bytes ${way}${fields}`);
    if (debugLevel > 1) this.warn(packet.toHex());
  }

  #log(line: string): void {
    const time = isoDateTime(toUnix(this.host.clock.now()));
    this.#withFile(() =>
      this.#file?.write(`${time}Z ${this.program}[${this.host.pid}]: ${printable(line)}\n`)
    );
  }

  /** A log that cannot be written is no reason to leave the clock wrong. */
  #withFile(action: () => void): void {
    try {
      action();
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.#file = undefined;
      reportProblem(`cannot write the log ${error.message}`, this.program);
    }
  }
}
