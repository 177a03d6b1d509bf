/** The list of associations, and reading the variables of each. */

import { ErrorCode, Opcode } from "../../wire/mode6.ts";
import { type AssociationStatus, decodePeerStatus } from "../../wire/mode6_data.ts";
import { type PeerEvent, PeerStatus } from "../../wire/status.ts";
import type { Report } from "../query/command.ts";
import { Refusal } from "../query/failures.ts";
import { digits, right, underlined } from "../query/format.ts";
import type { NtpqCommand, NtpqSession, Reading } from "./session.ts";

/** The short displays leave out an association that is neither configured nor reachable. */
export function isNotable({ status }: AssociationStatus): boolean {
  return (decodePeerStatus(status).flags & (PeerStatus.config | PeerStatus.reach)) !== 0;
}

/** One that has gone since the list was fetched, as pool servers do, is left out. */
export async function readEach(
  session: NtpqSession,
  associations: readonly AssociationStatus[],
): Promise<Reading[]> {
  const readings: Reading[] = [];
  for (const { associationId } of associations) {
    try {
      readings.push(await session.read(Opcode.readVariables, associationId));
    } catch (error) {
      if (!(error instanceof Refusal) || error.code !== ErrorCode.unknownAssociation) throw error;
    }
  }
  return readings;
}

export function noAssociations(session: NtpqSession, data: object): Report {
  return { data, lines: [`${session.serverPrefix}No association ID's returned`] };
}

/** This display has its own names for some events. */
const EVENT_LABELS: Partial<Record<PeerEvent, string>> = {
  clock_event: "clock_alarm",
  interleave_mode: "interleave",
  interleave_error: "xleave_err",
};

function listAssociations(
  session: NtpqSession,
  list: readonly AssociationStatus[],
  all: boolean,
): Report {
  if (list.length === 0) return noAssociations(session, { associations: [] });
  const rows = list.map(({ associationId, status }, index) => {
    const { flags, selection, event, eventCount } = decodePeerStatus(status);
    const has = (flag: keyof typeof PeerStatus) => (flags & PeerStatus[flag]) !== 0;
    return {
      index: index + 1,
      associationId,
      status,
      configured: has("config"),
      reachable: has("bcast") ? null : has("reach"),
      auth: !has("authenb") ? "none" : has("bcast") ? "yes" : has("auth") ? "ok" : "bad",
      selection,
      event,
      eventCount,
    };
  }).filter((row) => all || isNotable(row));
  const word = (value: boolean | null) => value === null ? "none" : value ? "yes" : "no";
  const lines = rows.map((row) =>
    [
      right(row.index, 3),
      right(row.associationId, 5),
      right(digits(row.status, 4, 16), 5),
      right(word(row.configured), 5),
      right(word(row.reachable), 5),
      right(row.auth.padEnd(3), 5),
      right(row.selection, 9),
      right(EVENT_LABELS[row.event] ?? row.event, 11),
      right(row.eventCount, 2),
    ].join(" ")
  );
  const heading = underlined("ind assid status  conf reach auth condition  last_event cnt");
  return { data: { associations: rows }, lines: [...heading, ...lines] };
}

export const ASSOCIATION_COMMANDS: readonly NtpqCommand[] = [
  {
    names: ["associations"],
    help: "list the IDs and states of the associations",
    run: async (session) => listAssociations(session, await session.fetchAssociations(), false),
  },
  {
    names: ["lassociations"],
    help: "as associations, with those that are neither configured nor reachable",
    run: async (session) => listAssociations(session, await session.fetchAssociations(), true),
  },
  {
    names: ["passociations"],
    help: "as associations, from the list that was last fetched",
    run: async (session) => listAssociations(session, await session.knownAssociations(), false),
  },
  {
    names: ["lpassociations"],
    help: "as lassociations, from the list that was last fetched",
    run: async (session) => listAssociations(session, await session.knownAssociations(), true),
  },
];
