/** The commands that ntpq and ntpdc share, which change the session and ask no daemon. */

import { VERSION, versionLine } from "../../base/version.ts";
import {
  choiceArgument,
  type Command,
  familyArgument,
  findCommand,
  integerArgument,
  type Report,
  usageOf,
  yesOrNo,
} from "./command.ts";
import { CommandFailure } from "./failures.ts";
import type { Session } from "./session.ts";

export function say(line: string, data: object): Report {
  return { data, lines: [line] };
}

/** The commands, and `help` about them. */
export function withHelp<Kind>(others: readonly Command<Kind>[]): Command<Kind>[] {
  const describe = ({ names, usage, help }: Command<Kind>) => ({ names, usage, help });
  const commands: Command<Kind>[] = [...others, {
    names: ["help", "?"],
    usage: "[command]",
    help: "list the commands, or explain one",
    run(_, [word]): Report {
      if (word) {
        const command = findCommand(commands, word);
        return { data: describe(command), lines: [`function: ${command.help}`, usageOf(command)] };
      }
      const rows = commands.map(({ names, help }) => `${names.join(", ").padEnd(18)} ${help}`);
      return { data: { commands: commands.map(describe) }, lines: rows.sort() };
    },
  }];
  return commands;
}

export const SETTINGS: readonly Command<Session>[] = [
  {
    names: ["host"],
    usage: "[-4|-6] [host[:port]]",
    help: "show or change the daemon that is asked",
    run(session, args): Report {
      const family = args[0]?.startsWith("-") ? familyArgument(args.shift()) : undefined;
      if (args.length > 1) throw new CommandFailure("host takes one name");
      if (args.length === 0) return say(`current host is ${session.host}`, {});
      session.turnTo(args[0], family);
      return say(`current host set to ${session.host}`, {});
    },
  },
  {
    names: ["hostnames"],
    usage: "[yes|no]",
    help: "show names in place of addresses, or not",
    run(session, [choice]): Report | void {
      const hostnames = !session.numeric;
      if (!choice) return say(`hostnames ${hostnames ? "" : "not "}being shown`, { hostnames });
      session.numeric = !yesOrNo(choice);
    },
  },
  {
    names: ["timeout"],
    usage: "[milliseconds]",
    help: "show or set the wait for a reply; a request is sent twice",
    run(session, [text]): Report | void {
      const timeout = Math.round(session.timeout * 1000);
      if (!text) return say(`primary timeout ${timeout} ms`, { timeout });
      session.timeout = integerArgument(text, "The timeout", 1, 3_600_000) / 1000;
    },
  },
  {
    names: ["delay"],
    usage: "[milliseconds]",
    help: "show or set what is added to the timestamp of a signed mode 7 request",
    run(session, [text]): Report | void {
      const delay = Math.round(session.delay * 1000);
      if (!text) return say(`delay ${delay} ms`, { delay });
      session.delay = integerArgument(text, "The delay", -(2 ** 40), 2 ** 40) / 1000;
    },
  },
  {
    names: ["keyid"],
    usage: "[id]",
    help: "show or set the ID of the key that signs requests",
    run({ credentials }, [text]): Report | void {
      const keyId = credentials.keyId ?? null;
      if (!text) return say(keyId ? `keyid is ${keyId}` : "no keyid defined", { keyId });
      credentials.setKeyId(text);
    },
  },
  {
    names: ["keytype"],
    usage: "[type]",
    help: "show or set the type of that key, as the keys file names it",
    async run({ credentials }, [text]): Promise<Report | void> {
      const { keyType } = credentials;
      if (!text) return say(`keytype is ${keyType}`, { keyType });
      await credentials.setKeyType(text);
    },
  },
  {
    names: ["passwd"],
    usage: "[secret]",
    verbatim: true,
    help: "give the secret of that key; without one it is asked for, unseen",
    run: ({ credentials }, [secret]) => credentials.setSecret(secret),
  },
  {
    names: ["debug"],
    usage: "[no|more|less]",
    help: "trace packets: their lengths at level 1, their bytes at level 2",
    run(session, [choice]): Report {
      const level = session.debug;
      const levels = { no: 0, off: 0, more: level + 1, less: Math.max(level - 1, 0) };
      const debug = session.debug = choice ? choiceArgument(choice, levels) : level;
      return say(`debug level ${choice ? "set to" : "is"} ${debug}`, { debug });
    },
  },
  {
    names: ["version"],
    help: "show the version of this program",
    run: ({ program }) => say(versionLine(program), { version: VERSION }),
  },
  {
    names: ["quit", "exit"],
    help: "leave",
    run: (session) => void (session.finished = true),
  },
];
