/** Changing and saving the daemon's configuration. */

import { Fatal } from "../../base/errors.ts";
import { Opcode } from "../../wire/mode6.ts";
import type { Report } from "../query/command.ts";
import type { NtpqCommand, NtpqSession } from "./session.ts";

const LARGEST_FILE = 1 << 20;

/** These requests report a failure only in their text. */
const SUCCESS = /^(Config Succeeded|Configuration saved)/;

interface Outcome {
  readonly succeeded: boolean;
  readonly message: string;
}

async function send(session: NtpqSession, opcode: number, text: string): Promise<Outcome> {
  const { data } = await session.ask({ opcode, data: new TextEncoder().encode(text) }, true);
  const message = new TextDecoder().decode(data).replace(/\0|\r(?=\n)/g, "").trimEnd();
  return { succeeded: SUCCESS.test(message), message };
}

function report(outcome: Outcome, before: string[] = []): Report {
  const lines = [...before, ...outcome.message.split("\n")];
  return { data: outcome, lines, failed: !outcome.succeeded };
}

async function configure(session: NtpqSession, [directive]: string[]): Promise<Report> {
  const outcome = await send(session, Opcode.configure, directive);
  const at = Number(/^column (\d+) syntax error/.exec(outcome.message)?.[1]);
  return report(outcome, at <= directive.length + 1 ? [directive, `${"_".repeat(at)}^`] : []);
}

async function configureFromFile(session: NtpqSession, [path]: string[]): Promise<Report> {
  const text = new TextDecoder().decode(session.environment.files.read(path, LARGEST_FILE));
  const results: (Outcome & { line: number; directive: string })[] = [];
  let ending = "Done sending file";
  for (const [index, line] of text.split("\n").entries()) {
    const directive = (/^(?:"[^"]*"?|[^#"])*/.exec(line)?.[0] ?? "").trim();
    if (!directive) continue;
    const place = { line: index + 1, directive };
    try {
      results.push({ ...place, ...await send(session, Opcode.configure, directive) });
    } catch (error) {
      // Earlier lines have been carried out, so the operator must still be told of them.
      if (results.length === 0 || !(error instanceof Fatal)) throw error;
      results.push({ ...place, succeeded: false, message: error.message });
      ending = "Subsequent lines not sent.";
      break;
    }
  }
  const succeeded = results.every((result) => result.succeeded);
  const lines = results.map(({ line, message, directive }) =>
    `Line No: ${line} ${message.replaceAll("\n", "; ")}: ${directive}`
  );
  return {
    data: { succeeded, results },
    lines: ["Sending configuration file, one line at a time.", ...lines, ending],
    failed: !succeeded,
  };
}

export const CONFIGURE_COMMANDS: readonly NtpqCommand[] = [
  {
    names: [":config", "config"],
    usage: "directive",
    verbatim: true,
    help: "carry out one line of configuration (needs the key)",
    run: configure,
  },
  {
    names: ["config-from-file"],
    usage: "file",
    help: "as :config, for each line of a file",
    run: configureFromFile,
  },
  {
    names: ["saveconfig"],
    usage: "file",
    help: "make the daemon write its configuration in its saveconfigdir (needs the key)",
    run: async (session, [name]) => report(await send(session, Opcode.saveConfig, name)),
  },
];
