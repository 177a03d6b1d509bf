/** ntp-wait: holds a boot back until the daemon has synchronised the clock. */

import type { Seconds } from "../base/time.ts";
import { numberOf, secondsOf, sizeOf } from "../control/why/facts.ts";
import type { Flags } from "../host/linux/command_line.ts";
import { Opcode } from "../wire/mode6.ts";
import { decodeSystemStatus, decodeVariables } from "../wire/mode6_data.ts";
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

/** Why the clock cannot be relied on yet; undefined if it can. */
async function whyNotReady(environment: Environment, link: Link): Promise<string | undefined> {
  const deadline = environment.monotonic() + GRACE;
  for (;;) {
    try {
      const { status, data } = await askControl(link, { opcode: Opcode.readVariables });
      if (decodeSystemStatus(status).leap !== Leap.unknown) return undefined;
      const variables = new Map(decodeVariables(data).map(([name, value]) => [name, value ?? ""]));
      const system = { associationId: 0, status, variables };
      return numberOf(system, "syswrong") === 1
        ? `the system clock is ${sizeOf(secondsOf(system, "sysoffset"))} off, and ntpd is not ` +
          "steering it: give it CAP_SYS_TIME, and remove any `disable ntp`"
        : "ntpd has not synchronised the clock: `ntpq -c why` gives the cause";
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
    for (let tried = 1, cause; (cause = await whyNotReady(environment, link)); tried++) {
      if (tried === tries) {
        say(" No!\nntpd did not synchronize.\n");
        const waited = tries === 1 ? "1 try" : `${tries} tries`;
        environment.terminal.writeError(`ntp-wait: gave up after ${waited}: ${cause}\n`);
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
