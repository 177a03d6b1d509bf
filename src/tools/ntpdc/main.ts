/** ntpdc: shows and changes the state of a daemon, over mode 7. */

import type { Flags } from "../../host/linux/command_line.ts";
import { type Environment, thisMachine } from "../query/environment.ts";
import { readFlags } from "../query/flags.ts";
import { type QueryProgram, runQueries, SHARED_FLAGS } from "../query/program.ts";
import { Session } from "../query/session.ts";
import { SETTINGS, withHelp } from "../query/settings.ts";
import { CHANGE_COMMANDS } from "./changes.ts";
import { LIST_COMMANDS } from "./lists.ts";
import { PEER_COMMANDS } from "./peers.ts";
import { SUMMARY_COMMANDS } from "./summaries.ts";

const FLAGS = {
  listpeers: { short: "l", help: "as -c listpeers" },
  peers: { short: "p", help: "as -c peers" },
  showpeers: { short: "s", help: "as -c dmpeers" },
  ...SHARED_FLAGS,
} as const satisfies Flags;

export const NTPDC: QueryProgram<Session> = {
  commands: withHelp([
    ...PEER_COMMANDS,
    ...SUMMARY_COMMANDS,
    ...LIST_COMMANDS,
    ...CHANGE_COMMANDS,
    ...SETTINGS,
  ]),
  shortcuts: { listpeers: "listpeers", peers: "peers", showpeers: "dmpeers" },
  separator: ({ hosts, host }, _, commandIndex) =>
    hosts.length > 1 && commandIndex === 0 ? [`--- ${host} ---`] : [],
};

export async function main(
  args: string[],
  environment: Environment = thisMachine(),
): Promise<number> {
  const line = readFlags(environment.terminal, "ntpdc [FLAG...] [HOST[:PORT]...]", FLAGS, args);
  return line ? await runQueries(NTPDC, new Session(environment, "ntpdc"), line) : 0;
}
