/** The flags of `ntpd`, and what those that stand for configuration do to it. */

import { Fatal } from "../../base/errors.ts";
import type { Seconds } from "../../base/time.ts";
import { Arguments, LineError } from "../../config/arguments.ts";
import type { Config } from "../../config/config.ts";
import { DIRECTIVES } from "../../config/directives/mod.ts";
import type { AppliedLine } from "../../config/parse.ts";
import type { CommandLine, Flag } from "../../host/linux/command_line.ts";

interface DaemonFlag extends Flag {
  /** The words of the configuration line that it stands for. */
  readonly line?: (value: string) => string[];
  /** What it does, where no line does the same. */
  readonly edit?: (config: Config, value: string) => void;
  /** Why it is accepted but does nothing. */
  readonly idle?: string;
}

/** As in ntpd, `-x` raises the step threshold rather than removing it. */
const SLEW_ONLY_THRESHOLD: Seconds = 600;

/** The line of these words, and then the flag's value if it has one. */
function sameAs(...words: string[]): DaemonFlag["line"] {
  return (value) => value === "" ? words : [...words, value];
}

function slewOnly({ tinker }: Config): void {
  tinker.slewOnly = true;
  for (const threshold of ["stepBack", "stepForward"] as const) {
    tinker[threshold] &&= Math.max(tinker[threshold], SLEW_ONLY_THRESHOLD);
  }
}

export function numberOf(flag: string, value: string, least: number, most: number): number {
  if (value.trim() !== "" && Number(value) >= least && Number(value) <= most) return Number(value);
  throw new Fatal(`--${flag} must be a number from ${least} to ${most}, not "${value}"`);
}

export const FLAGS = {
  "configfile": {
    short: "c",
    value: "FILE",
    help: "read this, not /etc/ntp.conf or /etc/ntpsec/ntp.conf",
  },
  "check": { help: "print the configuration and its problems, and end" },
  "quick-start": {
    help: "use the built-in configuration: the public pool, a software clock, 127.0.0.1:12123",
  },
  "nofork": { short: "n", help: "stay in the foreground, and log to standard error" },
  "debug-level": { short: "d", help: "as -n, and log every packet of an association" },
  "set-debug-level": { short: "D", value: "LEVEL", help: "as -d, unless LEVEL is 0" },
  "quit": { short: "q", help: "set the clock once, and end" },
  "wait-sync": {
    short: "w",
    value: "SECONDS",
    help: "before detaching, wait this long to be synchronised",
  },
  "panicgate": {
    short: "g",
    help: "allow a first correction of any size",
    edit: ({ tinker }) => tinker.allowFirstPanic = true,
  },
  "force-step-once": {
    short: "G",
    help: "make the first correction a step",
    edit: ({ tinker }) => tinker.forceFirstStep = true,
  },
  "slew": {
    short: "x",
    help: "slew offsets of up to 600 s, at no more than 500 ppm",
    edit: slewOnly,
  },
  "no-clock-control": {
    help: "leave the system clock alone, and keep a software clock",
    edit: (config) => config.clockControl = false,
  },
  "ipv4": { short: "4", help: "use IPv4 only", edit: (config) => config.family = 4 },
  "ipv6": { short: "6", help: "use IPv6 only", edit: (config) => config.family = 6 },
  "interface": {
    short: "I",
    value: "NAME",
    help: "listen on this interface or address",
    line: sameAs("interface", "listen"),
  },
  "novirtualips": {
    short: "L",
    help: "do not listen on virtual interfaces",
    edit: (config) => config.noVirtualInterfaces = true,
  },
  "updateinterval": {
    short: "U",
    value: "SECONDS",
    help: "look for new addresses this often; 0 for never",
    edit: (config, value) =>
      config.interfaceScanInterval = numberOf("updateinterval", value, 0, 86400),
  },
  "authreq": {
    short: "a",
    help: "unconfigured peers need authentication",
    line: sameAs("enable", "auth"),
  },
  "authnoreq": {
    short: "A",
    help: "unconfigured peers need no authentication",
    line: sameAs("disable", "auth"),
  },
  "bcastsync": { short: "b", help: "follow broadcast servers", line: sameAs("broadcastclient") },
  "propagationdelay": {
    short: "r",
    value: "SECONDS",
    help: "the delay of broadcasts",
    line: sameAs("broadcastdelay"),
  },
  "sourcedir": {
    value: "DIRECTORY",
    help: "also use the sources listed here",
    line: sameAs("sourcedir"),
  },
  "keyfile": { short: "k", value: "FILE", help: "the symmetric keys", line: sameAs("keys") },
  "trustedkey": { short: "t", value: "KEY", help: "trust this key", line: sameAs("trustedkey") },
  "driftfile": {
    short: "f",
    value: "FILE",
    help: "keep the frequency here",
    line: sameAs("driftfile"),
  },
  "logfile": {
    short: "l",
    value: "FILE",
    help: "log here, not to syslog",
    line: sameAs("logfile"),
  },
  "pidfile": {
    short: "p",
    value: "FILE",
    help: "write the process ID here",
    line: sameAs("pidfile"),
  },
  "statsdir": {
    short: "s",
    value: "DIRECTORY",
    help: "write statistics here",
    line: sameAs("statsdir"),
  },
  "user": {
    short: "u",
    value: "USER[:GROUP]",
    help: "give up root once started, keeping CAP_SYS_TIME",
  },
  "jaildir": { short: "i", value: "DIRECTORY", help: "make this the root directory once started" },
  "seccomp": { help: "once started, allow only the system calls that the daemon needs" },
  "nice": { short: "N", help: "run at the highest real-time priority" },
  "priority": { short: "P", value: "NUMBER", help: "run at this real-time priority" },
  "var": {
    short: "z",
    value: "NAME=VALUE",
    help: "add a system variable; also -v",
    line: sameAs("setvar"),
  },
  "dvar": {
    short: "Z",
    value: "NAME=VALUE",
    help: "add one that ntpq lists by default; also -V NAME=VALUE",
    line: (value) => ["setvar", value, "default"],
  },
  "saveconfigquit": { value: "FILE", help: "write the configuration in normal form, and end" },
  "multicastsync": {
    short: "m",
    help: "follow multicast servers on 224.0.1.1",
    line: sameAs("multicastclient"),
  },
  "authdelay": {
    short: "e",
    value: "SECONDS",
    help: "no effect",
    idle: "signing no longer takes long enough to matter",
  },
  "mdns": { help: "no effect", idle: "there is no mDNS registration: use Avahi" },
  "modifymmtimer": { short: "M", help: "no effect", idle: "it is for Windows" },
  "usepcc": { help: "no effect", idle: "it is for Windows" },
  "pccfreq": { value: "HERTZ", help: "no effect", idle: "it is for Windows" },
  "version": { short: "V", help: "print the version" },
  "help": { short: "?", help: "print this text" },
} as const satisfies Record<string, DaemonFlag>;

export type DaemonCommandLine = CommandLine<keyof typeof FLAGS>;

const SWITCHES = Object.values<DaemonFlag>(FLAGS).filter(({ value }) => !value)
  .map(({ short = "" }) => short.replace("V", "")).join("");
const XNTPD_VARIABLE = new RegExp(`^(-[${SWITCHES}]*)([vV])(.*)$`, "s");

/** Respells xntpd's `-v NAME=VALUE` and `-V NAME=VALUE`. Without such a value, `-V` is `--version`. */
export function respellVariables(args: readonly string[]): string[] {
  return args.map((arg, index) => {
    const [, switches, letter, attached] = XNTPD_VARIABLE.exec(arg) ?? [];
    if (!letter || !/^[^-=][^=]*=/.test(attached || (args[index + 1] ?? ""))) return arg;
    return switches + (letter === "v" ? FLAGS.var.short : FLAGS.dvar.short) + attached;
  });
}

function applyLine(config: Config, flag: string, [directive, ...words]: string[]): AppliedLine {
  const args = new Arguments(words);
  try {
    DIRECTIVES[directive].parse(args)(config);
  } catch (error) {
    throw error instanceof LineError ? new Fatal(`${flag}: ${error.message}`) : error;
  }
  return { place: { file: flag, line: 0 }, args };
}

/** Flags outrank the file, so this comes after it has been read. */
export function applyFlags(config: Config, line: DaemonCommandLine): AppliedLine[] {
  if (line.has("interface") || line.has("novirtualips")) config.interfaceRules = [];
  const applied: AppliedLine[] = [];
  for (const { name, value } of line.given) {
    const flag: DaemonFlag = FLAGS[name];
    if (flag.value && value === "") throw new Fatal(`--${name} needs a value: ${flag.value}`);
    flag.edit?.(config, value);
    if (flag.line) applied.push(applyLine(config, `--${name}`, flag.line(value)));
  }
  // As in ntpd, what follows the flags are servers.
  for (const host of line.operands) {
    applied.push(applyLine(config, "a server", ["server", host, "iburst"]));
  }
  return applied;
}

export function isDebugging(line: DaemonCommandLine): boolean {
  return line.has("debug-level") || (line.last("set-debug-level") ?? "0") !== "0";
}

export function staysInForeground(line: DaemonCommandLine): boolean {
  return isDebugging(line) || (["nofork", "quit", "quick-start"] as const).some(line.has);
}

export function idleFlagWarnings(line: DaemonCommandLine): string[] {
  const outranked: Record<string, string | false> = {
    "wait-sync": staysInForeground(line) && "the daemon stays in the foreground",
    "configfile": line.has("quick-start") && "the quick start has a configuration of its own",
  };
  return line.given.flatMap(({ name }) => {
    const idle = outranked[name] || (FLAGS[name] as DaemonFlag).idle;
    return idle ? [`--${name} has no effect: ${idle}`] : [];
  });
}
