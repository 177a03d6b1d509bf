/** The flags of `ntpdate`, and what they ask for. */

import { Fatal } from "../../base/errors.ts";
import type { Seconds } from "../../base/time.ts";
import type { CommandLine, Flags } from "../../host/linux/command_line.ts";
import { MAX_KEY_ID } from "../../wasm/mac.ts";
import { integerArgument, secondsArgument } from "../query/command.ts";
import { type Options, optionsFrom } from "../sntp/options.ts";

export const SYNOPSIS = "ntpdate [FLAG...] SERVER[:PORT]...";

export const FLAGS = {
  "ipv4": { short: "4", help: "use IPv4 addresses only" },
  "ipv6": { short: "6", help: "use IPv6 addresses only" },
  "authentication": { short: "a", value: "ID", help: "authenticate with this key" },
  "keyfile": { short: "k", value: "FILE", help: "where the key is (/etc/ntp.keys)" },
  "step": { short: "b", help: "step the clock, even by less than 0.5 s" },
  "slew": { short: "B", help: "slew the clock, even by 0.5 s or more" },
  "query": { short: "q", help: "show each server's offset, and leave the clock alone" },
  "debug": { short: "d", help: "as -q, with each packet and sample" },
  "samples": { short: "p", value: "1..8", help: "how many times to ask each server (4)" },
  "timeout": { short: "t", value: "SECONDS", help: "how long to wait for a reply (2)" },
  "ntpversion": { short: "o", value: "1..4", help: "the version to send (4)" },
  "unprivileged": { short: "u", help: "do not send from port 123, and so run beside a daemon" },
  "syslog": { short: "s", help: "send the messages to syslog" },
  "verbose": { short: "v", help: "log the version first" },
  "authdelay": { short: "e", value: "SECONDS", help: "no effect: packets are stamped once signed" },
} as const satisfies Flags;

export interface DateOptions extends Options {
  samples: number;
  /** Whether the clock is left alone. */
  query: boolean;
}

export const MAX_SAMPLES = 8;
const STEP_LIMIT: Seconds = 0.5;
/** ntpdate waits for no less, whatever `-t` says. */
const LEAST_TIMEOUT: Seconds = 1;

export function readOptions(line: CommandLine<keyof typeof FLAGS>): DateOptions {
  if (line.operands.length === 0) throw new Fatal("name a server; see ntpdate --help");
  const last = <Name>(...names: Name[]) =>
    line.given.findLast(({ name }) => (names as unknown[]).includes(name))?.name;
  const [way, family, key] = [
    last("step", "slew"),
    last("ipv4", "ipv6"),
    line.last("authentication"),
  ];
  const query = line.has("query") || line.has("debug");
  const usual = optionsFrom({ settings: [], hosts: line.operands });
  secondsArgument(line.last("authdelay") ?? "0", "-e", 0);
  return {
    ...usual,
    family: family && (family === "ipv4" ? 4 : 6),
    keyId: key === undefined ? undefined : integerArgument(key, "-a", 1, MAX_KEY_ID),
    keyFile: line.last("keyfile") ?? usual.keyFile,
    samples: integerArgument(line.last("samples") ?? "4", "-p", 1, MAX_SAMPLES),
    replyTimeout: Math.max(secondsArgument(line.last("timeout") ?? "2", "-t", 0), LEAST_TIMEOUT),
    version: integerArgument(line.last("ntpversion") ?? "4", "-o", 1, 4),
    step: way !== "slew",
    slew: way !== "step",
    stepLimit: STEP_LIMIT,
    query,
    reservedPort: !query && !line.has("unprivileged"),
    debugLevel: line.all("debug").length,
  };
}
