/** The flags of `sntp`. Their long names are also those of its presets. */

import type { Flags } from "../../host/linux/command_line.ts";

export const SYNOPSIS = "sntp [FLAG...] [HOST[:PORT]...]";

export const FLAGS = {
  "ipv4": { short: "4", help: "use IPv4 addresses only" },
  "ipv6": { short: "6", help: "use IPv6 addresses only" },
  "authentication": { short: "a", value: "ID", help: "authenticate with this key" },
  "keyfile": { short: "k", value: "FILE", help: "where the key is (/etc/ntp.keys)" },
  "nts": { help: "authenticate with NTS; a PORT is then that of the key exchange" },
  "ca": { value: "PATH", help: "with --nts, trust these authorities, not the system's" },
  "broadcast": { short: "b", value: "ADDRESS", help: "listen for a broadcast to this address" },
  "concurrent": { short: "c", value: "HOST", help: "ask all addresses of this name at once" },
  "gap": { short: "g", value: "MS", help: "the least time between requests (50)" },
  "timeout": { short: "t", value: "SECONDS", help: "how long to wait for a reply or a broadcast" },
  "uctimeout": { short: "u", value: "SECONDS", help: "the same for a reply alone (5)" },
  "bctimeout": { short: "B", value: "SECONDS", help: "the same for a broadcast alone (68)" },
  "wait": { help: "when not setting the clock, wait for every server (the default)" },
  "no-wait": { help: "stop at the first good reply" },
  "step": { short: "S", help: "set the clock by a step" },
  "slew": { short: "s", help: "set the clock by slewing it" },
  "steplimit": { short: "M", value: "MS", help: "with -S and -s, slew what is less than this (0)" },
  "ntpversion": { short: "o", value: "0..7", help: "the version to send (4)" },
  "usereservedport": { short: "r", help: "send from port 123" },
  "kod": { short: "K", value: "FILE", help: "the kisses-o'-death so far (/var/db/ntp-kod)" },
  "logfile": { short: "l", value: "FILE", help: "also append all messages here" },
  "debug-level": { short: "d", help: "show each packet; twice, its bytes too" },
  "set-debug-level": { short: "D", value: "LEVEL", help: "as that many -d" },
  "load-opts": { short: "<", value: "FILE", help: "read flags from this file" },
  "no-load-opts": { help: "do not read ~/.ntprc and ./.ntprc" },
  "save-opts": { short: ">", value: "[FILE]", help: "write the flags to this file (./.ntprc)" },
  "version": { value: "[v|c|n]", help: "show the version; with c or n, the licence too" },
  "help": { short: "?", help: "show this text" },
  "more-help": { short: "!", help: "show it through the PAGER" },
} as const satisfies Flags;

export type FlagName = keyof typeof FLAGS;

/** Flags that act in place of a query, or say where presets are: none can be preset or saved. */
export const COMMANDS: readonly FlagName[] = [
  "help",
  "more-help",
  "version",
  "save-opts",
  "load-opts",
  "no-load-opts",
];

/** One use of a flag. A switch has the value "", or "no" where a preset turns it off. */
export interface Setting {
  readonly name: FlagName;
  readonly value: string;
  /** The file and line, or the variable, that it is from. */
  readonly origin?: string;
}

export function isFlag(name: string): name is FlagName {
  return Object.hasOwn(FLAGS, name);
}

export function isSwitch(name: FlagName): boolean {
  return !("value" in FLAGS[name]);
}
