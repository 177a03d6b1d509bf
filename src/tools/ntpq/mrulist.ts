/** `mrulist`: the daemon's recent clients, filtered and sorted. */

import { addressBytes, canonicalAddress, familyOf, splitHostPort } from "../../base/address.ts";
import { difference, type Seconds } from "../../base/time.ts";
import { Opcode } from "../../wire/mode6.ts";
import { RestrictFlag } from "../../wire/mode7_items.ts";
import { choiceArgument, integerArgument, type Report } from "../query/command.ts";
import { CommandFailure } from "../query/failures.ts";
import { right, underlined } from "../query/format.ts";
import { fetchMruList, fetchNonce, type MruEntry } from "./mru_fetch.ts";
import type { NtpqCommand, NtpqSession } from "./session.ts";
import { numberOf } from "./values.ts";

interface Row extends Omit<MruEntry, "endpoint"> {
  readonly lastInterval: Seconds;
  readonly averageInterval: Seconds;
}

type SortKey = (row: Row) => number | string;

const SORTS: Readonly<Record<string, SortKey>> = {
  lstint: (row) => row.lastInterval,
  avgint: (row) => row.averageInterval,
  addr: ({ address }) => familyOf(address) + addressBytes(address).toHex(),
  count: (row) => row.count,
  score: (row) => row.score ?? 0,
  drop: (row) => row.dropped ?? 0,
};

/** The filters that every daemon applies itself. */
const DAEMON_FILTERS = ["mincount", "maxlstint", "resall", "resany"];

/** Lower bounds that the classic daemon does not know, so they are applied here. */
const OWN_FILTERS: Readonly<Record<string, SortKey>> = {
  minlstint: SORTS.lstint,
  minscore: SORTS.score,
  mindrop: SORTS.drop,
};

interface Choices {
  readonly forDaemon: string[];
  readonly tests: ((row: Row) => boolean)[];
  readonly flags: ("limited" | "kod")[];
  sort: SortKey;
  descending: boolean;
  recent?: number;
  limit?: number;
}

function parseChoices(args: readonly string[]): Choices {
  const choices: Choices = {
    forDaemon: [],
    tests: [],
    flags: [],
    sort: SORTS.lstint,
    descending: false,
  };
  for (const arg of args) {
    const [name, value = ""] = arg.split(/=(.*)/);
    const whole = () => integerArgument(value, name, 0, 0xffffffff);
    if (arg === "limited" || arg === "kod") choices.flags.push(arg);
    else if (name === "recent" || name === "limit") choices[name] = whole();
    else if (name === "sort") {
      choices.sort = choiceArgument(value.replace(/^-/, ""), SORTS);
      choices.descending = value.startsWith("-");
    } else if (name === "laddr") {
      if (!canonicalAddress(splitHostPort(value)?.host ?? "")) {
        throw new CommandFailure(`laddr must be an address, not "${value}"`);
      }
      choices.forDaemon.push(arg);
    } else if (DAEMON_FILTERS.includes(name)) {
      // The daemon reads the masks as hexadecimal, and the rest as decimal.
      choices.forDaemon.push(
        `${name}=${name.startsWith("res") ? `0x${whole().toString(16)}` : whole()}`,
      );
    } else if (Object.hasOwn(OWN_FILTERS, name)) {
      const least = numberOf(value);
      if (least === undefined) throw new CommandFailure(`${name} must be a number, not "${value}"`);
      choices.tests.push((row) => Number(OWN_FILTERS[name](row)) >= least);
    } else throw new CommandFailure(`mrulist has no parameter "${arg}"; see help mrulist`);
  }
  return choices;
}

type RateBits = Readonly<Record<"limited" | "kod", number>>;

/** NTPsec numbers the restrictions as ntpd did before 4.2.8p11. */
async function rateBits(session: NtpqSession): Promise<RateBits> {
  const { values } = await session.read(Opcode.readVariables, 0, [["version"]]);
  return values.get("version")?.includes("ntpsec") ? { limited: 0x20, kod: 0x400 } : RestrictFlag;
}

function select(rows: readonly Row[], choices: Choices): Row[] {
  const direction = choices.descending ? -1 : 1;
  return rows.filter((row) => choices.tests.every((test) => test(row)))
    .slice(0, choices.recent)
    .map((row) => ({ row, key: choices.sort(row) }))
    .sort((a, b) => direction * (Number(a.key > b.key) - Number(a.key < b.key)))
    .slice(0, choices.limit)
    .map(({ row }) => row);
}

function line(row: Row, bits: RateBits, name: string): string {
  return [
    right(Math.round(row.lastInterval), 6),
    right(Math.round(row.averageInterval), 6),
    right(row.restrictions.toString(16), 4),
    row.restrictions & bits.kod ? "K" : row.restrictions & bits.limited ? "L" : ".",
    row.mode,
    row.version,
    right(row.count, 6),
    right(row.port, 5),
    name,
  ].join(" ");
}

async function mrulist(session: NtpqSession, args: string[]): Promise<Report> {
  const choices = parseChoices(args);
  const known = choices.flags.length > 0 ? await rateBits(session) : undefined;
  if (known) {
    const mask = choices.flags.reduce((mask, flag) => mask | known[flag], 0);
    choices.forDaemon.push(`resany=0x${mask.toString(16)}`);
  }
  const nonce = await fetchNonce(session);
  if (!session.json) session.warn("Ctrl-C will stop MRU retrieval and display partial results.");
  const list = await session.interruptibly(() => fetchMruList(session, nonce, choices.forDaemon));
  const { entries, updates } = list;
  const complete = list.now !== undefined;
  if (!session.json) {
    session.warn(`Retrieved ${entries.length} unique MRU entries and ${updates} updates.`);
  }
  if (!complete) session.warn("The retrieval was cut short, so the list is partial.");

  const now = list.now ?? entries[0]?.last;
  const rows = select(
    entries.map(({ endpoint: _, ...entry }) => ({
      ...entry,
      lastInterval: difference(now, entry.last),
      averageInterval: difference(entry.last, entry.first) / entry.count,
    })),
    choices,
  );
  const data = { complete, clients: rows };
  if (session.raw || session.json) return { data, lines: list.raw };
  // Only a daemon that sends scores can be NTPsec.
  const bits = known ?? (rows[0]?.score === undefined ? RestrictFlag : await rateBits(session));
  const nameOf = await session.namesOf(rows.map(({ address }) => address));
  const heading = underlined("lstint avgint rstr r m v  count rport remote address", 78);
  return { data, lines: heading.concat(rows.map((row) => line(row, bits, nameOf(row.address)))) };
}

export const MRULIST_COMMAND: NtpqCommand = {
  names: ["mrulist"],
  usage: "[limited] [kod] [mincount=N] [maxlstint=S] [minlstint=S] [laddr=ADDRESS] [resall=MASK] " +
    "[resany=MASK] [minscore=N] [mindrop=N] [recent=N] [limit=N] " +
    `[sort=[-]${Object.keys(SORTS).join("|")}]`,
  help: "show the recent clients; Ctrl-C shows those fetched so far",
  run: mrulist,
};
