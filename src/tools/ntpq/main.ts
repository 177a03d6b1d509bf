/** ntpq: shows and changes the state of a daemon, over mode 6. */

import type { Flags } from "../../host/linux/command_line.ts";
import { integerArgument } from "../query/command.ts";
import { type Environment, thisMachine } from "../query/environment.ts";
import { readFlags } from "../query/flags.ts";
import { type QueryProgram, runQueries, SHARED_FLAGS } from "../query/program.ts";
import { SETTINGS, withHelp } from "../query/settings.ts";
import { ASSOCIATION_COMMANDS } from "./associations.ts";
import { CONFIGURE_COMMANDS } from "./configure.ts";
import { LIST_COMMANDS } from "./lists.ts";
import { MRULIST_COMMAND } from "./mrulist.ts";
import { PEER_COMMANDS } from "./peers.ts";
import { NtpqSession } from "./session.ts";
import { isHashed, NTPQ_SETTINGS } from "./settings.ts";
import { SUMMARY_COMMANDS } from "./summaries.ts";
import { VARIABLE_COMMANDS } from "./variables.ts";
import { WHY_COMMAND } from "./why.ts";

const FLAGS = {
  "peers": { short: "p", help: "show the sources, as -c peers" },
  ...SHARED_FLAGS,
  "wide": { short: "w", help: "give a long name a line of its own" },
  "width": { short: "W", value: "COLUMNS", help: "widen the column of names to fill this" },
  "units": { short: "u", help: "show times with units" },
  "srcname": { short: "s", help: "show configured names, and look up the rest (the default)" },
  "srcnumber": { short: "S", help: "show configured names, and the rest as addresses" },
  "refid": { short: "r", value: "hash|ipv4", help: "how to show reference IDs" },
  "old-rv": { help: "show the status line even when variables are named" },
  "logfile": { short: "l", value: "FILE", help: "append the trace of -d to this file" },
} as const satisfies Flags;

export const NTPQ: QueryProgram<NtpqSession> = {
  commands: withHelp([
    ...PEER_COMMANDS,
    ...ASSOCIATION_COMMANDS,
    ...VARIABLE_COMMANDS,
    ...SUMMARY_COMMANDS,
    ...LIST_COMMANDS,
    ...CONFIGURE_COMMANDS,
    MRULIST_COMMAND,
    WHY_COMMAND,
    ...NTPQ_SETTINGS,
    ...SETTINGS,
  ]),
  shortcuts: { peers: "peers" },
  separator: (_, hostIndex, commandIndex) => hostIndex || commandIndex ? [""] : [],
};

export async function main(
  args: string[],
  environment: Environment = thisMachine(),
): Promise<number> {
  const line = readFlags(environment.terminal, "ntpq [FLAG...] [HOST[:PORT]...]", FLAGS, args);
  if (!line) return 0;
  const session = new NtpqSession(environment, "ntpq");
  const [width, logPath] = [line.last("width"), line.last("logfile")];
  if (width !== undefined) session.width = integerArgument(width, "-W", 0, 9999);
  if (logPath !== undefined) session.log = environment.files.append(logPath).write;
  session.wide = line.has("wide");
  session.units = line.has("units");
  session.numeric = line.has("srcnumber");
  session.configuredNames = line.has("srcname") || line.has("srcnumber");
  session.alwaysStatus = line.has("old-rv");
  session.hashedReferenceIds = isHashed(line.last("refid") ?? "ipv4");
  return await runQueries(NTPQ, session, line);
}
