/** The flags of `ntpdig`: those of `sntp` that NTPsec kept, and two of its own. */

import type { Flags } from "../../host/linux/command_line.ts";
import { FLAGS as SNTP } from "../sntp/flags.ts";

export const SYNOPSIS = "ntpdig [FLAG...] [HOST[:PORT]...]";

export const FLAGS = {
  "ipv4": SNTP.ipv4,
  "ipv6": SNTP.ipv6,
  "authentication": SNTP.authentication,
  "keyfile": { ...SNTP.keyfile, help: "where the key is (/etc/ntpsec/ntp.keys, or /etc/ntp.keys)" },
  "nts": SNTP.nts,
  "ca": SNTP.ca,
  "concurrent": SNTP.concurrent,
  "samples": { short: "p", value: "COUNT", help: "how many times to ask each server (1)" },
  "gap": { ...SNTP.gap, help: "the time between the samples of a server (50)" },
  "timeout": { ...SNTP.timeout, help: "how long to wait for a reply (5)" },
  "json": { short: "j", help: "print the result as JSON" },
  "step": SNTP.step,
  "slew": SNTP.slew,
  "steplimit": SNTP.steplimit,
  "logfile": SNTP.logfile,
  "debug-level": { short: "d", help: "show the four timestamps; twice, each packet too" },
  "debug": { help: "the same" },
  "set-debug-level": SNTP["set-debug-level"],
  "wait": { help: "no effect: every server is waited for" },
  "no-wait": { help: "no effect" },
} as const satisfies Flags;
