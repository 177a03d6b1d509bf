/** The commands that change how ntpq asks and prints. */

import { choiceArgument, integerArgument, type Report, yesOrNo } from "../query/command.ts";
import { say } from "../query/settings.ts";
import type { NtpqCommand } from "./session.ts";

export function isHashed(format: string): boolean {
  return choiceArgument(format, { hash: true, ipv4: false });
}

function outputCommand(name: "raw" | "cooked", help: string): NtpqCommand {
  return {
    names: [name],
    help,
    run(session): Report {
      session.raw = name === "raw";
      return say(`Output set to ${name}`, { output: name });
    },
  };
}

export const NTPQ_SETTINGS: readonly NtpqCommand[] = [
  outputCommand("raw", "show variables as the daemon sends them"),
  outputCommand("cooked", "show variables decoded"),
  {
    names: ["units"],
    help: "show times with units, or cease to",
    run: (session) => void (session.units = !session.units),
  },
  {
    names: ["drefid"],
    usage: "[hash|ipv4]",
    help: "show reference IDs in hexadecimal, or as addresses",
    run(session, [choice]): Report {
      if (choice) session.hashedReferenceIds = isHashed(choice);
      const format = session.hashedReferenceIds ? "hash" : "ipv4";
      return say(`drefid value ${choice ? "set to" : "is"} ${format}`, { format });
    },
  },
  {
    names: ["authenticate"],
    usage: "[yes|no]",
    help: "sign every request, or only those that need it",
    run(session, [choice]): Report | void {
      const authenticate = session.alwaysSign;
      if (!choice) {
        return say(`${authenticate ? "" : "un"}authenticated requests being sent`, {
          authenticate,
        });
      }
      session.alwaysSign = yesOrNo(choice);
    },
  },
  {
    names: ["ntpversion"],
    usage: "[version]",
    help: "show or set the NTP version of requests",
    run(session, [text]): Report | void {
      const { version } = session;
      if (!text) return say(`NTP version being claimed is ${version}`, { version });
      session.version = integerArgument(text, "The version", 1, 4);
    },
  },
];
