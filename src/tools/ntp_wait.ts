/** ntp-wait: holds a boot back until the daemon has synchronised the clock. */

import type { Seconds } from "../base/time.ts";
import type { Flags } from "../host/linux/command_line.ts";
import { Opcode } from "../wire/mode6.ts";
import { decodeSystemStatus } from "../wire/mode6_data.ts";
import { Leap } from "../wire/packet.ts";
import { integerArgument, secondsArgument } from "./query/command.ts";
import { askControl } from "./query/control_client.ts";
import { type Environment, thisMachine } from "./query/environment.ts";
import { Unreachable } from "./query/failures.ts";
import { readFlags, soleHost } from "./query/flags.ts";
import { DEFAULT_TIMEOUT, Link } from "./query/link.ts";

const FLAGS = {
  tries: { short: "n", value: "COUNT", help: "how many times to ask (100)" },
  sleep: { short: "s", value: "SECONDS", help: "how long to sleep between tries (6)" },
  verbose: { short: "v", help: "show progress" },
} as const satisfies Flags;

/** A daemon that was started a moment ago gets this long to open its port. */
const GRACE: Seconds = 2;

async function isSynchronised(environment: Environment, link: Link): Promise<boolean> {
  const deadline = environment.monotonic() + GRACE;
  for (;;) {
    try {
      const { status } = await askControl(link, { opcode: Opcode.readVariables });
      return decodeSystemStatus(status).leap !== Leap.unknown;
    } catch (error) {
      const starting = error instanceof Unreachable && error.portClosed;
      if (!starting || environment.monotonic() > deadline) throw error;
      await environment.sleep(GRACE / 10);
    }
  }
}

export async function main(
  args: string[],
  environment: Environment = thisMachine(),
): Promise<number> {
  const line = readFlags(environment.terminal, "ntp-wait [FLAG...] [HOST[:PORT]]", FLAGS, args);
  if (!line) return 0;
  const tries = integerArgument(line.last("tries") ?? "100", "-n", 1, 2 ** 31);
  const pause = secondsArgument(line.last("sleep") ?? "6", "-s", 0);
  const link = new Link(environment, soleHost(line), { timeout: DEFAULT_TIMEOUT });
  const say = (text: string) => line.has("verbose") && environment.terminal.write(text);

  say("Waiting for ntpd to synchronize...");
  try {
    for (let tried = 1; !await isSynchronised(environment, link); tried++) {
      if (tried === tries) {
        say(" No!\nntpd did not synchronize.\n");
        return 1;
      }
      say(".");
      await environment.sleep(pause);
    }
  } catch (error) {
    say(" No!\n");
    throw error;
  }
  say(" OK!\n");
  return 0;
}
