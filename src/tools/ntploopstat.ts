/** ntploopstat: samples a daemon's offset and frequency over mode 7, into files like loopstats. */

import { Fatal, SystemError } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import { MJD_OF_1970, toUnix } from "../base/time.ts";
import { appendOnce } from "../host/files.ts";
import type { Flags } from "../host/linux/command_line.ts";
import { secondsArgument } from "./query/command.ts";
import { type Environment, thisMachine } from "./query/environment.ts";
import { CommandFailure } from "./query/failures.ts";
import { readFlags, soleHost } from "./query/flags.ts";
import { MONTHS } from "./query/format.ts";
import { ATTEMPTS, Link } from "./query/link.ts";
import { askPrivate } from "./query/private_client.ts";

const FLAGS = {
  delay: { short: "d", value: "SECONDS", help: "the time between samples (60)" },
  timeout: { short: "t", value: "SECONDS", help: "how long to wait for a reply (12)" },
  logfile: {
    short: "l",
    value: "PREFIX",
    help: "the file's name, before the name of the month (loopstats:HOST:)",
  },
  verbose: { short: "v", help: "print each sample too" },
} as const satisfies Flags;

const MOST_FAILURES = 60;
const DAY_MILLISECONDS = 86_400_000;

/** Takes one sample, appends it to the file of its month, and returns its line. */
async function sample(environment: Environment, link: Link, prefix: string): Promise<string> {
  const [loop] = await askPrivate(link, "loopInfo");
  if (!loop) throw new CommandFailure(`${link.host}: its reply is empty`);
  const time = Math.round(toUnix(environment.now()) * 1000);
  const line = [
    Math.floor(time / DAY_MILLISECONDS) + MJD_OF_1970,
    (time % DAY_MILLISECONDS / 1000).toFixed(3),
    loop.offset.toFixed(9),
    loop.frequency.toFixed(7),
    loop.pollAdjust,
  ].join(" ") + "\n";
  appendOnce(environment.files, prefix + MONTHS[new Date(time).getUTCMonth()], line);
  return line;
}

/** Runs until it is stopped, or until it fails. */
export async function main(
  args: string[],
  environment: Environment = thisMachine(),
): Promise<number> {
  const line = readFlags(environment.terminal, "ntploopstat [FLAG...] [HOST[:PORT]]", FLAGS, args);
  if (!line) return 0;
  const delay = secondsArgument(line.last("delay") ?? "60", "-d", 0.1);
  const timeout = secondsArgument(line.last("timeout") ?? "12", "-t", 0.01);
  const link = new Link(environment, soleHost(line), { timeout: timeout / ATTEMPTS });
  const prefix = line.last("logfile") ?? `loopstats:${link.host}:`;

  for (let failures = 0, first = true;; first = false) {
    const started = environment.monotonic();
    try {
      const text = await sample(environment, link, prefix);
      if (line.has("verbose")) environment.terminal.write(text);
      failures = 0;
    } catch (error) {
      // A failure at the start is a mistake in the setup; a later one may pass.
      if (first || !(error instanceof Fatal || error instanceof SystemError)) throw error;
      if (++failures === MOST_FAILURES) {
        throw new Fatal(`giving up after ${failures} failures in a row: ${error.message}`);
      }
      if (failures === 1) {
        environment.terminal.writeError(`ntploopstat: ${printable(error.message)}\n`);
      }
    }
    await environment.sleep(
      failures ? delay / 2 : Math.max(started + delay - environment.monotonic(), 0),
    );
  }
}
