/** The daemon's lists of interfaces and of restrictions. Both need the key. */

import { canonicalAddress, familyOf, prefixMask, wireBytes } from "../../core/address.ts";
import { Opcode } from "../../wire/mode6.ts";
import type { Variable } from "../../wire/mode6_data.ts";
import type { Report } from "../query/command.ts";
import { column, right, underlined } from "../query/format.ts";
import type { NtpqCommand, NtpqSession } from "./session.ts";
import { numberOf, rawLines, rowsOf } from "./values.ts";

interface Fields {
  readonly index: number;
  text(name: string): string;
  number(name: string): number;
}

async function readList(
  session: NtpqSession,
  which: readonly Variable[],
): Promise<{ rows: Fields[]; raw?: string[] }> {
  const { variables, data } = await session.read(Opcode.readList, 0, which, true);
  const rows = rowsOf(variables).filter(([, fields]) => fields.has("addr"))
    .map(([index, fields]) => ({
      index,
      text: (name: string) => fields.get(name) ?? "",
      number: (name: string) => numberOf(fields.get(name)) ?? 0,
    }));
  return { rows, raw: session.raw ? rawLines(data) : undefined };
}

async function ifstats(session: NtpqSession): Promise<Report> {
  // The classic daemon takes no name to mean the interfaces; NTPsec does too.
  const { rows, raw } = await readList(session, []);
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
  const { rows, raw } = await readList(session, [["addr_restrictions"]]);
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
