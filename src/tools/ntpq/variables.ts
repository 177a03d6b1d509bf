/** Reading and writing the variables of the system, of associations and of reference clocks. */

import { Opcode } from "../../wire/mode6.ts";
import { decodeVariables, type Variable } from "../../wire/mode6_data.ts";
import type { Report } from "../query/command.ts";
import { CommandFailure } from "../query/failures.ts";
import { digits } from "../query/format.ts";
import { type StatusKind, statusWords } from "../query/status_words.ts";
import type { NtpqCommand, NtpqSession, Reading } from "./session.ts";
import { cooked, jsonVariables, rawLines, textualId } from "./values.ts";

const LINE_WIDTH = 72;

function kindOf(opcode: number, associationId: number): StatusKind {
  return opcode === Opcode.readClock ? "clock" : associationId ? "peer" : "system";
}

export function statusLine(kind: StatusKind, { associationId, status }: Reading): string {
  const words = statusWords(kind, status).join(", ");
  return `associd=${associationId} status=${digits(status, 4, 16)} ${words},`;
}

export function readingData(kind: StatusKind, reading: Reading): object {
  const { associationId, status, variables } = reading;
  const words = statusWords(kind, status);
  return { associationId, status, statusWords: words, variables: jsonVariables(variables) };
}

function wrapped(items: readonly string[]): string[] {
  const lines: string[] = [];
  for (const item of items) {
    const last = lines.pop();
    if (last === undefined) lines.push(item);
    else if (last.length + 2 + item.length > LINE_WIDTH) lines.push(`${last},`, item);
    else lines.push(`${last}, ${item}`);
  }
  return lines;
}

async function cookedLines(
  session: NtpqSession,
  { variables, values }: Reading,
): Promise<string[]> {
  const { units, hashedReferenceIds } = session;
  const nameOf = await session.namesOf([values.get("srcadr") ?? ""]);
  const style = { units, hashedReferenceIds, nameOf };
  return wrapped(variables.map(([name, value = ""]) => `${name}=${cooked(name, value, style)}`));
}

interface Shown extends Report {
  readonly lines: string[];
}

async function show(
  session: NtpqSession,
  kind: StatusKind,
  reading: Reading,
  withStatus: boolean,
  ifEmpty: string,
): Promise<Shown> {
  const heading = session.raw
    ? `associd=${reading.associationId} status=0x${digits(reading.status, 4, 16)},`
    : statusLine(kind, reading);
  const [first, ...rest] = reading.variables.length === 0 ? [ifEmpty] : [
    ...withStatus ? [heading] : [],
    ...session.raw ? rawLines(reading.data) : await cookedLines(session, reading),
  ];
  return { data: readingData(kind, reading), lines: [session.serverPrefix + first, ...rest] };
}

async function read(
  session: NtpqSession,
  opcode: number,
  associationId: number,
  wanted: readonly Variable[],
): Promise<Shown> {
  const kind = kindOf(opcode, associationId);
  const clock = kind === "clock" ? " clock" : "";
  const ifEmpty = associationId
    ? `No information returned for${clock} association ${associationId}`
    : `No system${clock} variables returned`;
  const reply = await session.read(opcode, associationId, wanted);
  const reading = kind === "clock"
    ? { ...reply, variables: reply.variables.map(textualId) }
    : reply;
  return await show(session, kind, reading, wanted.length === 0 || session.alwaysStatus, ifEmpty);
}

async function write(
  session: NtpqSession,
  association: string | undefined,
  variables: readonly Variable[],
): Promise<Report> {
  const id = await session.associationId(association);
  const reading = await session.read(Opcode.writeVariables, id, variables, true);
  const kind = kindOf(Opcode.writeVariables, id);
  return await show(session, kind, reading, true, "done! (no data returned)");
}

function parseVariables(words: readonly string[]): Variable[] {
  // Spaces may stand for commas, but may also surround an equals sign.
  const text = words.join(",").replace(/("[^"]*")|,*=,*/g, (_, quoted) => quoted ?? "=");
  return decodeVariables(new TextEncoder().encode(text));
}

/** `rv` and `cv`. The association may be left out before a name. */
function readNamed(opcode: number): NtpqCommand["run"] {
  return async (session, args) => {
    const id = await session.associationId(/^[\d&]/.test(args[0]) ? args.shift() : undefined);
    return await read(session, opcode, id, parseVariables(args));
  };
}

function readListed(opcode: number): NtpqCommand["run"] {
  return async (session, [association]) =>
    await read(session, opcode, await session.associationId(association), [...session.list]);
}

async function readRange(
  session: NtpqSession,
  [from, to, ...names]: string[],
  between: string[],
): Promise<Report> {
  const ids = (await session.knownAssociations()).map(({ associationId }) => associationId);
  const ends = [await session.associationId(from), await session.associationId(to)];
  const inRange = ids.filter((id) => id >= Math.min(...ends) && id <= Math.max(...ends));
  if (inRange.length === 0) throw new CommandFailure(`No association from ${from} to ${to}`);
  const wanted = names.length > 0 ? parseVariables(names) : [...session.list];
  const reports: Shown[] = [];
  for (const id of inRange) reports.push(await read(session, Opcode.readVariables, id, wanted));
  return {
    data: { associations: reports.map(({ data }) => data) },
    lines: reports.flatMap(({ lines }, index) => index ? [...between, ...lines] : lines),
  };
}

export const VARIABLE_COMMANDS: readonly NtpqCommand[] = [
  {
    names: ["readvar", "rv"],
    usage: "[assocID] [name,...]",
    help: "show variables of the system (0) or of an association",
    run: readNamed(Opcode.readVariables),
  },
  {
    names: ["clockvar", "cv"],
    usage: "[assocID] [name,...]",
    help: "show variables of a reference clock",
    run: readNamed(Opcode.readClock),
  },
  {
    names: ["mreadvar", "mrv"],
    usage: "firstID lastID [name,...]",
    help: "show variables of a range of associations",
    run: (session, args) => readRange(session, args, []),
  },
  {
    names: ["writevar"],
    usage: "assocID name=value,...",
    help: "change variables (needs the key)",
    run: (session, [association, ...words]) => write(session, association, parseVariables(words)),
  },
  {
    names: ["readlist", "rl"],
    usage: "[assocID]",
    help: "as readvar, for the variables on the list",
    run: readListed(Opcode.readVariables),
  },
  {
    names: ["clocklist", "cl"],
    usage: "[assocID]",
    help: "as clockvar, for the variables on the list",
    run: readListed(Opcode.readClock),
  },
  {
    names: ["mreadlist", "mrl"],
    usage: "firstID lastID",
    help: "as mreadvar, for the variables on the list",
    run: (session, args) => readRange(session, args, [""]),
  },
  {
    names: ["writelist"],
    usage: "[assocID]",
    help: "as writevar, for the variables on the list",
    run: (session, [association]) => write(session, association, [...session.list]),
  },
  {
    names: ["addvars"],
    usage: "name[=value],...",
    help: "put variables on the list",
    run: ({ list }, args) => parseVariables(args).forEach(([name, value]) => list.set(name, value)),
  },
  {
    names: ["rmvars"],
    usage: "name,...",
    help: "take variables off the list",
    run({ list }, args): void {
      const missing = parseVariables(args).find(([name]) => !list.has(name));
      if (missing) throw new CommandFailure(`Variable \`${missing[0]}' not found`);
      for (const [name] of parseVariables(args)) list.delete(name);
    },
  },
  { names: ["clearvars"], help: "empty the list", run: ({ list }) => list.clear() },
  {
    names: ["showvars"],
    help: "show the list",
    run({ list }): Report {
      const lines = [...list].map(([name, value]) => value ? `${name}=${value}` : name);
      return {
        data: { variables: jsonVariables([...list]) },
        lines: lines.length > 0 ? lines : ["No variables on list"],
      };
    },
  },
];
