/** Runs commands, from the command line or from the input, and prints what they report. */

import { Fatal, SystemError } from "../../base/errors.ts";
import { printable } from "../../base/text.ts";
import type { Timestamp } from "../../base/time.ts";
import { appendOnce } from "../../host/files.ts";
import { type Command, type Line, parseInvocation } from "./command.ts";
import { Unreachable } from "./failures.ts";
import { dateOf, digits } from "./format.ts";
import type { Session } from "./session.ts";

/** Every line of a report passes through here, so no command can forget to make its text safe. */
function asText(lines: readonly Line[]): string {
  return lines.map((line) => `${[line].flat().map(printable).join("\t")}\n`).join("");
}

/** One line, in ASCII. Timestamps become dates in ISO 8601, or null. */
function asJson(data: object): string {
  const withDates = (_: string, value: unknown) =>
    typeof value !== "bigint" ? value : value ? dateOf(value as Timestamp).toISOString() : null;
  const escape = (character: string) => `\\u${digits(character.charCodeAt(0), 4, 16)}`;
  return `${JSON.stringify(data, withDates).replace(/[^ -~]/g, escape)}\n`;
}

export class Shell<Kind extends Session> {
  /** Whether any command has failed. */
  failed = false;

  constructor(
    private readonly session: Kind,
    private readonly commands: readonly Command<Kind>[],
  ) {}

  /** Lines that only a person needs, such as those between reports. */
  decorate(lines: readonly Line[]): void {
    if (!this.session.json) this.session.environment.terminal.write(asText(lines));
  }

  async execute(line: string): Promise<void> {
    const { session } = this;
    let name: string | undefined;
    try {
      const invocation = parseInvocation(this.commands, line);
      if (!invocation) return;
      const { command, args, outputPath, silent } = invocation;
      name = command.names[0];
      const run = () => command.run(session, args);
      const report = await (session.interactive ? session.interruptibly(run) : run());
      if (report?.failed) this.failed = true;
      if (!report || silent) return;
      const output = session.json
        ? asJson({ host: session.host, command: name, ...report.data })
        : asText(report.lines);
      if (outputPath) this.#save(outputPath, output);
      else session.environment.terminal.write(output);
    } catch (error) {
      if (!(error instanceof Fatal || error instanceof SystemError)) throw error;
      this.#reportProblem(error, name);
    }
  }

  /** Until `quit` or the end of the input. */
  async readCommands(): Promise<void> {
    const { session } = this;
    const prompt = session.interactive ? `${session.program}> ` : "";
    while (!session.finished) {
      const line = session.environment.terminal.readLine(prompt);
      if (line === undefined) return session.interactive ? session.warn("") : undefined;
      await this.execute(line);
    }
  }

  #save(path: string, output: string): void {
    const { files } = this.session.environment;
    if (files.stat(path)?.kind !== "other") return files.replace(path, output);
    appendOnce(files, path, output);
  }

  #reportProblem(error: Error, command?: string): void {
    const { session } = this;
    this.failed = true;
    if (session.json) {
      session.environment.terminal.write(
        asJson({ host: session.host, command, error: error.message }),
      );
    }
    if (error === session.lost) return;
    const lost = error instanceof Unreachable;
    session.warn((lost ? `${session.program}: ` : `${session.serverPrefix}***`) + error.message);
    if (lost && !session.interactive) session.lost = error;
  }
}
