/** The daemon's lists of interfaces and of restrictions. Both need the key. */

import { canonicalAddress, familyOf, prefixMask, wireBytes } from "../../base/address.ts";
import { Opcode } from "../../wire/mode6.ts";
import type { Variable } from "../../wire/mode6_data.ts";
import type { Report } from "../query/command.ts";
import { CommandFailure } from "../query/failures.ts";
import { column, right, underlined } from "../query/format.ts";
import type { NtpqCommand, NtpqSession } from "./session.ts";
import { numberOf, rawLines, rowsOf } from "./values.ts";

interface Fields {
  readonly index: number;
  text(name: string): string;
  number(name: string): number;
}

/** Bounds what a daemon that never ends its list can make us hold. */
const MOST_PAGES = 1000;

/** Our own daemon ends a reply with `omitted` if the list is too long for one. */
async function readList(
  session: NtpqSession,
  name: "ifstats" | "addr_restrictions",
): Promise<{ rows: Fields[]; raw?: string[] }> {
  const rows: Fields[] = [];
  const raw: string[] = [];
  for (let page = 0; page < MOST_PAGES; page++) {
    const skip = rows.length;
    // A request with no name asks for the interfaces.
    const request: Variable[] = skip
      ? [[name], ["skip", `${skip}`]]
      : name === "ifstats"
      ? []
      : [[name]];
    const { variables, values, data } = await session.read(Opcode.readList, 0, request, true);
    raw.push(...rawLines(data));
    for (const [index, fields] of rowsOf(variables).filter(([, fields]) => fields.has("addr"))) {
      rows.push({
        index: skip + index,
        text: (name) => fields.get(name) ?? "",
        number: (name) => numberOf(fields.get(name)) ?? 0,
      });
    }
    if (!values.has("omitted")) return { rows, raw: session.raw ? raw : undefined };
    if (rows.length === skip) break;
  }
  throw new CommandFailure("The server's list does not end");
}

async function ifstats(session: NtpqSession): Promise<Report> {
  const { rows, raw } = await readList(session, "ifstats");
  const interfaces = rows.map(({ index, text, number }) => ({
    index,
    name: text("name"),
    address: text("addr"),
    broadcast: text("bcast") || null,
    enabled: number("en") !== 0,
    flags: number("flags"),
    ttl: number("tl"),
    multicastGroups: number("mc"),
    received: number("rx"),
    sent: number("tx"),
    notSent: number("txerr"),
    peers: number("pc"),
    uptime: number("up"),
  }));
  const lines = interfaces.flatMap((row) => [
    [
      right(row.index, 3),
      column(row.name, 24),
      row.enabled ? "." : "D",
      right(row.flags.toString(16), 4),
      right(row.ttl, 3),
      right(row.multicastGroups, 2),
      ...[row.received, row.sent, row.notSent].map((count) => right(count, 6)),
      right(row.peers, 5),
      right(row.uptime, 8),
    ].join(" "),
    `    ${row.address}`,
    ...row.broadcast ? [`    ${row.broadcast}`] : [],
  ]);
  const heading = [
    "    interface name                                        send",
    ...underlined(" #  address/broadcast     drop flag ttl mc received sent failed peers   uptime"),
  ];
  return { data: { interfaces }, lines: raw ?? [...heading, ...lines] };
}

/** `/24`, or the mask itself if it is no prefix. */
function maskSuffix(text: string): string {
  const mask = canonicalAddress(text);
  if (!mask) return text && ` ${text}`;
  const ones = [...wireBytes(mask)].map((byte) => byte.toString(2)).join("").replaceAll("0", "");
  return prefixMask(familyOf(mask), ones.length) === mask ? `/${ones.length}` : ` ${mask}`;
}

async function reslist(session: NtpqSession): Promise<Report> {
  const { rows, raw } = await readList(session, "addr_restrictions");
  const restrictions = rows.map(({ text, number }) => ({
    address: text("addr"),
    mask: text("mask"),
    hits: number("hits"),
    flags: text("flags").split(" ").filter(Boolean),
  }));
  const lines = restrictions.flatMap(({ address, mask, hits, flags }) => [
    `${right(hits, 10)} ${address}${maskSuffix(mask)}`,
    `           ${flags.join(" ")}`,
  ]);
  const heading = [
    "   hits    addr/prefix or addr mask",
    ...underlined("           restrictions", 78),
  ];
  return { data: { restrictions }, lines: raw ?? [...heading, ...lines] };
}

export const LIST_COMMANDS: readonly NtpqCommand[] = [
  { names: ["ifstats"], help: "show the daemon's addresses (needs the key)", run: ifstats },
  { names: ["reslist"], help: "show the access list (needs the key)", run: reslist },
];
