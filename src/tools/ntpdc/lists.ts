/** The commands that list restrictions, clients, traps and interfaces. */

import { flagNames } from "../../base/bits.ts";
import { type Gives, Mode7Error } from "../../wire/mode7.ts";
import { MatchFlag, RestrictFlag, TrapFlag } from "../../wire/mode7_items.ts";
import { choiceArgument, type Report } from "../query/command.ts";
import { Refusal } from "../query/failures.ts";
import { column, digits, right, underlined } from "../query/format.ts";
import { isUnspecified } from "../query/host_names.ts";
import type { Session } from "../query/session.ts";
import { ask, type NtpdcCommand, ofFamily, paragraphs } from "./request.ts";

async function reslist(session: Session, [flag]: string[]): Promise<Report> {
  const wanted = ofFamily(flag);
  const restrictions = (await ask(session, "restrictions")).filter(wanted)
    .map(({ matchFlags, flags, ...entry }) => ({
      ...entry,
      flags: [...flagNames(MatchFlag, matchFlags), ...flagNames(RestrictFlag, flags)],
    }));
  const hosts = restrictions.filter(({ mask }) => /^(255\.?){4}$|^(ffff:?){8}$/.test(mask));
  const nameOf = await session.namesOf(hosts.map(({ address }) => address));
  const lines = restrictions.map(({ address, mask, hits, flags }) =>
    `${column(nameOf(address), 15)} ${column(mask, 15)} ${right(hits, 9)}  ` +
    (flags.join(", ") || "none")
  );
  const heading = underlined("   address          mask            count        flags", 69);
  return { data: { restrictions }, lines: [...heading, ...lines] };
}

type Client = Gives<"oldMonitorList"> & { localAddress?: string };

/** Version 0 of the list lacks the local address. Old daemons have only that. */
async function fetchClients(session: Session, version = "1"): Promise<Client[]> {
  const name = choiceArgument(version, { 0: "oldMonitorList", 1: "monitorList" } as const);
  try {
    return await ask(session, name);
  } catch (error) {
    if (!(error instanceof Refusal) || error.code !== Mode7Error.request) throw error;
    return await ask(session, "oldMonitorList");
  }
}

async function monlist(session: Session, [version]: string[]): Promise<Report> {
  const clients = await fetchClients(session, version);
  const nameOf = await session.namesOf(clients.map(({ address }) => address));
  const lines = clients.map((client) =>
    [
      column(nameOf(client.address), 22),
      right(client.port, 5),
      (client.localAddress ?? "-").padEnd(15),
      right(client.count, 8),
      client.mode,
      client.version,
      right(client.restrictFlags.toString(16), 6),
      right(client.averageInterval, 6),
      right(client.sinceLast, 7),
    ].join(" ")
  );
  const heading = "remote address          port local address      count m ver rstr avgint  lstint";
  return { data: { clients }, lines: [...underlined(heading), ...lines] };
}

async function listTraps(session: Session): Promise<Report> {
  const traps = await ask(session, "traps");
  const blocks = traps.map((trap) => {
    const local = isUnspecified(trap.localAddress) ? "wildcard" : trap.localAddress;
    const priority = trap.flags & TrapFlag.lowPriority ? "low priority" : "normal priority";
    return [
      `address ${trap.address}, port ${trap.port}`,
      `interface: ${local}, ${trap.flags & TrapFlag.configured ? "configured" : priority}`,
      `set for ${trap.sinceFirstSet} secs, last set ${trap.sinceSet} secs ago`,
      `sequence ${trap.sequence}, number of resets ${trap.resets}`,
    ];
  });
  return { data: { traps }, lines: paragraphs(blocks) };
}

/** In an interface's flags: it has a socket on its broadcast address. */
const BROADCAST_OPEN = 0x20;
const INTERFACE_WIDTHS = [2, 1, 48, 1, 1, 12, 3, 3, 2, 5, 5, 5, 2, 3, 7];
const INTERFACE_HEADINGS =
  "#,A,Address/Mask/Broadcast,T,E,IF name,Flg,TL,#M,recv,sent,drop,S,PC,uptime"
    .split(",");

function interfaceLine(cells: readonly (string | number)[]): string {
  return cells.map((cell, index) => right(cell, INTERFACE_WIDTHS[index])).join(" ");
}

function interfaceTable(interfaces: readonly Gives<"interfaceStats">[]): Report {
  const lines = interfaces.flatMap((entry) => [
    interfaceLine([
      entry.number,
      "?.+-"[entry.action] ?? "?",
      entry.address,
      "A",
      entry.ignored ? "D" : "E",
      entry.name.slice(0, 12),
      digits(entry.flags, 3, 16),
      entry.ttl,
      entry.multicastGroups,
      entry.received,
      entry.sent,
      entry.notSent,
      entry.scope,
      entry.peers,
      entry.uptime,
    ]),
    interfaceLine(["", "", entry.mask, "M"]),
    ...entry.flags & BROADCAST_OPEN ? [interfaceLine(["", "", entry.broadcast, "B"])] : [],
  ]);
  const heading = underlined(interfaceLine(INTERFACE_HEADINGS), 114);
  return { data: { interfaces }, lines: [...heading, ...lines] };
}

export const LIST_COMMANDS: readonly NtpdcCommand[] = [
  { names: ["reslist"], usage: "[-4|-6]", help: "show the access list", run: reslist },
  { names: ["monlist"], usage: "[0|1]", help: "show the recent clients", run: monlist },
  { names: ["traps"], help: "show who gets traps", run: listTraps },
  {
    names: ["ifstats"],
    help: "show the daemon's addresses (needs the key)",
    run: async (session) => interfaceTable(await ask(session, "interfaceStats")),
  },
  {
    names: ["ifreload"],
    help: "make the daemon look at its addresses anew (needs the key)",
    run: async (session) => interfaceTable(await ask(session, "reloadInterfaces")),
  },
];
