/**
 * The tables of peers. Monitors split a row at white space and drop one with the wrong number of
 * words, so no cell is ever empty, holds a space or touches its neighbour.
 */

import { familyOf } from "../../base/address.ts";
import { signed } from "../../base/text.ts";
import type { Seconds } from "../../base/time.ts";
import { familyArgument, type Report } from "../query/command.ts";
import { column, fitted, right, underlined } from "../query/format.ts";
import { clockName, isUnspecified } from "../query/host_names.ts";
import { isNotable, noAssociations, readEach } from "./associations.ts";
import { type PeerRow, peerRow } from "./peer_row.ts";
import type { NtpqCommand, NtpqSession } from "./session.ts";
import { referenceHash, withUnit } from "./values.ts";

const REMOTE_WIDTH = 15;
const LONGEST_ADDRESS = 39;

/** How the tables differ: in the second column, and in the last. */
interface Style {
  readonly heading: string;
  second(row: PeerRow): string;
  readonly last: "jitter" | "dispersion";
}

function word(text: string): string {
  return text.replace(/[^!-~]/g, "?") || "-";
}

function referenceCell({ refid, loop }: PeerRow): string {
  return loop ? "(loop)" : word(refid.length <= 4 ? `.${refid}.` : clockName(refid) ?? refid);
}

const PLAIN: Style = {
  heading: "     refid      st t when poll reach   delay   offset  jitter",
  second: (row) => column(referenceCell(row), 15),
  last: "jitter",
};

const WITH_IDS: Style = {
  heading: " refid   assid  st t when poll reach   delay   offset  jitter",
  second(row): string {
    const cell = referenceCell(row);
    return `${column(referenceHash(cell) ?? cell, 8)} ${column(String(row.associationId), 6)}`;
  },
  last: "jitter",
};

const WITH_LOCAL: Style = {
  heading: "     local      st t when poll reach   delay   offset    disp",
  // The end of an IPv6 address tells more than its beginning.
  second: ({ localAddress }) => column(word(localAddress).replace(/^.{2,}(.{14})$/, "-$1"), 15),
  last: "dispersion",
};

/** In at most four characters for anything under 1000 days. */
function interval(seconds: Seconds): string {
  if (seconds <= 2048) return String(Math.ceil(seconds));
  const minutes = Math.floor((seconds + 29) / 60);
  if (minutes <= 300) return `${minutes}m`;
  const hours = Math.floor((minutes + 29) / 60);
  return hours <= 96 ? `${hours}h` : `${Math.floor((hours + 11) / 24)}d`;
}

/** From the stratum on. */
function figures({ units, width }: NtpqSession, row: PeerRow, style: Style): string {
  // Only NTPsec has -W, so what reads that form expects no plus sign, and a number in `when`.
  const classic = width === undefined;
  const time = (value: number, text = value.toFixed(3)) =>
    units ? right(withUnit(value), 7) : fitted(text, 7);
  return [
    right(row.stratum, 2),
    row.type,
    right(row.when === null || (row.when === 0 && classic) ? "-" : interval(row.when), 4),
    right(interval(row.poll), 4),
    right(row.reach.toString(8), 4),
    right(time(row.delay), 8),
    right(time(row.offset, classic ? signed(row.offset, 3) : undefined), 8),
    time(row[style.last]),
  ].join(" ");
}

async function remoteNames(session: NtpqSession, rows: readonly PeerRow[]): Promise<string[]> {
  const nameOf = await session.namesOf(rows.flatMap((row) => row.hostname ? [] : [row.address]));
  const byName = !session.numeric || session.configuredNames;
  return rows.map(({ hostname, address, type }) =>
    word(
      hostname && (byName || type === "l" || isUnspecified(address)) ? hostname : nameOf(address),
    )
  );
}

function table(
  session: NtpqSession,
  rows: readonly PeerRow[],
  names: readonly string[],
  style: Style,
): string[] {
  const needed = names.reduce((most, name) => Math.max(most, name.length), LONGEST_ADDRESS);
  const width = Math.min(REMOTE_WIDTH + Math.max((session.width ?? 0) - 80, 0), needed);
  const serverWidth = Math.max(...session.hosts.map((host) => host.length));
  const server = (text: string) => session.hosts.length > 1 ? `${column(text, serverWidth)} ` : "";
  const lines = rows.flatMap((row, index) => {
    const name = names[index];
    const start = server(session.host) + row.tally;
    const rest = ` ${style.second(row)} ${figures(session, row, style)}`;
    return session.wide && name.length > width
      ? [start + name, " ".repeat(start.length + width) + rest]
      : [start + column(name, width) + rest];
  });
  const heading = `${server("server")}${"     remote".padEnd(width + 2)}${style.heading}`;
  return [...underlined(heading), ...lines];
}

/** The name comes last, so it is never cut. */
function reversedTable(
  session: NtpqSession,
  rows: readonly PeerRow[],
  names: readonly string[],
): string[] {
  return [
    ...underlined("st t when poll reach   delay   offset  jitter refid            remote"),
    ...rows.map((row, index) =>
      `${figures(session, row, PLAIN)} ${PLAIN.second(row)} ${row.tally}${names[index]}`
    ),
  ];
}

function peersCommand(
  name: string,
  help: string,
  { all = false, style = PLAIN, draw = table } = {},
): NtpqCommand {
  return {
    names: [name],
    usage: "[-4|-6]",
    help,
    async run(session, [flag]): Promise<Report> {
      const family = familyArgument(flag);
      const list = await session.fetchAssociations();
      if (list.length === 0) return noAssociations(session, { peers: [] });
      const readings = await readEach(session, list.filter((entry) => all || isNotable(entry)));
      const rows = readings.map((reading) => peerRow(reading, session.environment.now()))
        .filter(({ address }) => !family || familyOf(address) === family);
      const names = await remoteNames(session, rows);
      const chosen = style === PLAIN && session.hashedReferenceIds ? WITH_IDS : style;
      return {
        data: { peers: rows.map((row, index) => ({ remote: names[index], ...row })) },
        lines: draw(session, rows, names, chosen),
      };
    },
  };
}

export const PEER_COMMANDS: readonly NtpqCommand[] = [
  peersCommand("peers", "show the sources and their state"),
  peersCommand("lpeers", "as peers, with those that are neither configured nor reachable", {
    all: true,
  }),
  peersCommand("apeers", "as peers, with association IDs", { style: WITH_IDS }),
  peersCommand("opeers", "as peers, with the local address and the dispersion", {
    style: WITH_LOCAL,
  }),
  peersCommand("lopeers", "as opeers, for the associations of lpeers", {
    all: true,
    style: WITH_LOCAL,
  }),
  peersCommand("rpeers", "as peers, with the whole name last", { draw: reversedTable }),
];
