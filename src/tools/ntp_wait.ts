/** ntp-wait: holds a boot back until the daemon has synchronised the clock. */

import type { Seconds } from "../core/time.ts";
import type { Flags } from "../os/command_line.ts";
import { Opcode } from "../wire/mode6.ts";
import { decodeSystemStatus } from "../wire/mode6_data.ts";
import { Leap } from "../wire/packet.ts";
import { integerArgument, secondsArgument } from "./query/command.ts";
import { askControl } from "./query/control_client.ts";
import { Unreachable } from "./query/failures.ts";
import { DEFAULT_TIMEOUT, Link } from "./query/link.ts";
import { readFlags, soleHost } from "./query/flags.ts";
import { type Surroundings, thisMachine } from "./query/surroundings.ts";

const FLAGS = {
  tries: { short: "n", value: "COUNT", help: "how many times to ask (100)" },
  sleep: { short: "s", value: "SECONDS", help: "how long to sleep between tries (6)" },
  verbose: { short: "v", help: "show progress" },
} as const satisfies Flags;

/** A daemon that was started a moment ago gets this long to open its port. */
const GRACE: Seconds = 2;

async function isSynchronised(world: Surroundings, link: Link): Promise<boolean> {
  const deadline = world.monotonic() + GRACE;
  for (;;) {
    try {
      const { status } = await askControl(link, { opcode: Opcode.readVariables });
      return decodeSystemStatus(status).leap !== Leap.unknown;
    } catch (error) {
      const starting = error instanceof Unreachable && error.portClosed;
      if (!starting || world.monotonic() > deadline) throw error;
      await world.sleep(GRACE / 10);
    }
  }
}

export async function main(args: string[], world: Surroundings = thisMachine()): Promise<number> {
  const line = readFlags(world.terminal, "ntp-wait [FLAG...] [HOST[:PORT]]", FLAGS, args);
  if (!line) return 0;
  const tries = integerArgument(line.last("tries") ?? "100", "-n", 1, 2 ** 31);
  const pause = secondsArgument(line.last("sleep") ?? "6", "-s", 0);
  const link = new Link(world, soleHost(line), { timeout: DEFAULT_TIMEOUT });
  const say = (text: string) => line.has("verbose") && world.terminal.write(text);

  say("Waiting for ntpd to synchronize...");
  try {
    for (let tried = 1; !await isSynchronised(world, link); tried++) {
      if (tried === tries) {
        say(" No!\nntpd did not synchronize.\n");
        return 1;
      }
      say(".");
      await world.sleep(pause);
    }
  } catch (error) {
    say(" No!\n");
    throw error;
  }
  say(" OK!\n");
  return 0;
}
