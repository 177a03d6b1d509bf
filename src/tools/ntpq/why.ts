/** `why`: in plain words, why the clock is or is not synchronised, and what each source does. */

import type { Explanation, Readout } from "../../control/why.ts";
import { Opcode } from "../../wire/mode6.ts";
import type { Report } from "../query/command.ts";
import { CommandFailure } from "../query/failures.ts";
import { readEach } from "./associations.ts";
import type { NtpqCommand, NtpqSession, Reading } from "./session.ts";

function readout({ associationId, status, variables }: Reading): Readout {
  const entries = variables.map(([name, value = ""]) => [name, value] as const);
  return { associationId, status, variables: new Map(entries) };
}

function explained(start: string, { text, advice }: Explanation): string[] {
  return [start + text, ...advice ? [`    Try: ${advice}`] : []];
}

async function why(session: NtpqSession, [which]: string[]): Promise<Report> {
  const readings = await readEach(session, await session.fetchAssociations());
  const system = await session.read(Opcode.readVariables, 0);
  const { diagnose } = await import("../../control/why.ts");
  const diagnosis = diagnose(readout(system), readings.map(readout));

  const id = /^&?\d+$/.test(which) ? await session.associationId(which) : undefined;
  const isWanted = ({ associationId, values }: Reading) =>
    !which || associationId === id ||
    ["srcadr", "srchost", "srcname"].some((name) => values.get(name) === which);
  const wanted = new Set(readings.filter(isWanted).map(({ associationId }) => associationId));
  if (which && id !== 0 && wanted.size === 0) {
    throw new CommandFailure(`The server has no source "${which}"`);
  }
  const sources = diagnosis.sources.filter(({ associationId }) => wanted.has(associationId));
  return {
    data: { ...diagnosis, sources },
    lines: [
      ...explained(session.serverPrefix, diagnosis.clock),
      ...sources.length > 0 ? [""] : [],
      ...sources.flatMap((source) => explained(`${source.name}: `, source)),
    ],
  };
}

export const WHY_COMMAND: NtpqCommand = {
  names: ["why"],
  usage: "[assocID|address|name]",
  help: "say why the clock is not synchronised or a source is not used, and what to try",
  run: why,
};
