/** The command line that ntpq and ntpdc share, and the run of commands over hosts. */

import { Fatal } from "../../base/errors.ts";
import type { CommandLine, Flags } from "../../host/linux/command_line.ts";
import { type Command, integerArgument } from "./command.ts";
import { applyKeyFlags, KEY_FLAGS } from "./flags.ts";
import type { Session } from "./session.ts";
import { Shell } from "./shell.ts";

export const SHARED_FLAGS = {
  "command": { short: "c", value: "COMMAND", help: "run a command; may be given many times" },
  "interactive": { short: "i", help: "prompt for commands, even if the input is no terminal" },
  "numeric": { short: "n", help: "show addresses, and look up no names" },
  "json": { help: "print one line of JSON for each command" },
  "ipv4": { short: "4", help: "take only the IPv4 addresses of a host" },
  "ipv6": { short: "6", help: "take only the IPv6 addresses of a host" },
  ...KEY_FLAGS,
  "debug-level": { short: "d", help: "trace packets; twice, with their bytes" },
  "set-debug-level": { short: "D", value: "LEVEL", help: "as -d, that many times" },
} as const satisfies Flags;

export interface QueryProgram<Kind> {
  readonly commands: readonly Command<Kind>[];
  /** Flags that stand for a command. */
  readonly shortcuts: Readonly<Record<string, string>>;
  /** What is printed before a command of the command line. */
  separator(session: Kind, hostIndex: number, commandIndex: number): string[];
}

function applyFlags(session: Session, line: CommandLine<string>): void {
  if (line.has("ipv4") && line.has("ipv6")) throw new Fatal("give only one of -4 and -6");
  session.family = line.has("ipv4") ? 4 : line.has("ipv6") ? 6 : undefined;
  session.numeric ||= line.has("numeric");
  session.json = line.has("json");
  session.debug = integerArgument(line.last("set-debug-level") ?? "0", "-D", 0, 99) +
    line.all("debug-level").length;
  if (line.operands.length > 0) session.hosts = line.operands;
  applyKeyFlags(session.credentials, line);
}

/** Returns the exit status: 1 if a command failed, unless a person was there to see it. */
export async function runQueries<Kind extends Session>(
  { commands, shortcuts, separator }: QueryProgram<Kind>,
  session: Kind,
  line: CommandLine<string>,
): Promise<number> {
  applyFlags(session, line);
  const script = line.given.flatMap(({ name, value }) =>
    name === "command" ? [value] : shortcuts[name] ?? []
  );
  const shell = new Shell(session, commands);
  if (script.length === 0) {
    session.interactive = line.has("interactive") || session.environment.terminal.attended;
    session.hosts = session.hosts.slice(0, 1);
    session.turnTo(session.hosts[0]);
    await shell.readCommands();
    return Number(shell.failed && !session.interactive);
  }
  if (line.has("interactive")) throw new Fatal("-i cannot be given with a command");
  for (const [hostIndex, host] of session.hosts.entries()) {
    session.turnTo(host);
    session.finished = false;
    for (const [commandIndex, command] of script.entries()) {
      if (session.finished) break;
      if (!session.lost) shell.decorate(separator(session, hostIndex, commandIndex));
      await shell.execute(command);
    }
  }
  return Number(shell.failed);
}
