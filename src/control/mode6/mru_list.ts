/**
 * `mrulist`. A client first fetches a nonce, which proves that it hears at its address. It then
 * reads the list oldest first, naming in each request the newest entries that it has.
 */

import {
  canonicalAddress,
  type Endpoint,
  formatEndpoint,
  localTagOf,
  splitHostPort,
} from "../../base/address.ts";
import { difference, type Seconds, type Timestamp } from "../../base/time.ts";
import { Restrict } from "../../wasm/access_list.ts";
import type { Client, ClientList } from "../../wasm/client_list.ts";
import { digest } from "../../wasm/digest.ts";
import { ErrorCode } from "../../wire/mode6.ts";
import {
  dataText,
  decodeVariables,
  encodeVariables,
  formatTimestamp,
} from "../../wire/mode6_data.ts";
import { viewOf } from "../../wire/packet.ts";
import { maskArrival } from "../arrival_time.ts";
import { hex } from "../variables/table.ts";
import { Page, type Row } from "./lists.ts";
import { MOST_FRAGMENTS, type Reply, type Request } from "./request.ts";

/** Clients fetch a new one after 16 s. */
const NONCE_LIFETIME: Seconds = 20;
/** Entries looked at for one request, so that a filter on a long list cannot hold up the daemon. */
const MOST_SCANNED = 2000;
const MOST_BOOKMARKS = 16;
const NUMBERS = [
  "frags",
  "limit",
  "recent",
  "mincount",
  "resall",
  "resany",
  "maxlstint",
  "minlstint",
] as const;

type Parameters = ReadonlyMap<string, string | undefined>;
/** 0 where it is not given. */
type Numbers = Record<typeof NUMBERS[number], number>;

/** With the count as filler, the masked time still changes with every packet. */
function lastSeen(client: Client): string {
  return formatTimestamp(maskArrival(client.last, client.count));
}

function clientRow(client: Client): Row {
  return {
    addr: formatEndpoint(client),
    last: lastSeen(client),
    first: formatTimestamp(maskArrival(client.first, 1)),
    ct: client.count,
    mv: (client.version << 3) | client.mode,
    rs: hex(client.flags),
  };
}

function addressIn(text: string | undefined): string | undefined {
  return canonicalAddress(splitHostPort(text ?? "")?.host ?? "");
}

/** The first of the entries that the request names that has not moved since. */
function findPrior(clients: ClientList, parameters: Parameters): Client | undefined {
  for (let index = 0; parameters.has(`addr.${index}`); index++) {
    const address = addressIn(parameters.get(`addr.${index}`));
    const client = address ? clients.find(address) : undefined;
    if (client && lastSeen(client) === parameters.get(`last.${index}`)) return client;
  }
}

/** Undefined if a value is no number, or `laddr` no address. */
function parseFilter(
  parameters: Parameters,
  now: Timestamp,
): (Numbers & { passes(client: Client): boolean }) | undefined {
  const entries = NUMBERS.map((name) => [name, Number(parameters.get(name) ?? 0)] as const);
  const local = addressIn(parameters.get("laddr"));
  if (!entries.every(([, value]) => value >= 0) || (parameters.has("laddr") && !local)) return;
  const numbers = Object.fromEntries(entries) as Numbers;
  const { mincount, resall, resany, minlstint, maxlstint } = numbers;
  const tag = local && localTagOf(local);
  const passes = ({ count, flags, last, localTag }: Client) => {
    const age = Math.max(Math.floor(difference(now, last)), 0);
    return count >= mincount && (flags & resall) === resall &&
      (!resany || (flags & resany) !== 0) &&
      age >= minlstint && age <= (maxlstint || Infinity) && (!local || localTag === tag);
  };
  return { ...numbers, passes };
}

export class MruReader {
  /** By reader: where a scan was broken off, and the last entry that the reader had by then. */
  readonly #bookmarks = new Map<string, { had?: string; reached: Client }>();

  /** @param secret Random bytes. */
  constructor(private readonly secret: Uint8Array) {}

  requestNonce({ state, datagram }: Request): Reply {
    return { data: encodeVariables([["nonce", this.#nonce(datagram.from, state.uptime())]]) };
  }

  read({ state, datagram: { from, flags }, message }: Request): Reply {
    const { clients } = state;
    if (flags & Restrict.nomrulist) return { error: ErrorCode.permission };
    const parameters = new Map(decodeVariables(message.data).map(([name, value]) => [name, value]));
    if (!this.#isFresh(parameters.get("nonce") ?? "", from, state.uptime())) return undefined;
    const now = state.servedTime();
    const filter = parseFilter(parameters, now);
    if (!filter || !(filter.frags || filter.limit)) return { error: ErrorCode.badValue };
    const prior = findPrior(clients, parameters);
    if (!prior && parameters.has("addr.0")) return { error: ErrorCode.unknownVariable };

    const page = new Page(Math.min(filter.frags || Infinity, MOST_FRAGMENTS));
    if (prior) {
      page.put("last.older", lastSeen(prior));
      page.put("addr.older", formatEndpoint(prior));
    }
    page.put("nonce", this.#nonce(from, state.uptime()));
    // A limit of 1 asks for the named entry itself.
    const candidates = prior && filter.limit === 1
      ? [prior]
      : clients.oldestFirst(this.#start(clients, from, prior, filter.recent)?.address);
    let newest: Client | undefined;
    let scanned = 0;
    for (const client of candidates) {
      if (filter.passes(client)) {
        const full = page.rows >= (filter.limit || Infinity) || !page.addRow(clientRow(client));
        if (full) return { data: page.data };
        newest = client;
      }
      if (++scanned < MOST_SCANNED) continue;
      if (this.#bookmarks.size >= MOST_BOOKMARKS) this.#bookmarks.clear();
      this.#bookmarks.set(formatEndpoint(from), {
        had: (newest ?? prior)?.address,
        reached: client,
      });
      return { data: page.data };
    }
    // `now` tells the client that it has the whole list.
    page.put("now", formatTimestamp(now));
    if (newest) page.put("last.newest", lastSeen(newest));
    return { data: page.data };
  }

  /** The entry after which to go on; undefined to start with the oldest. */
  #start(
    clients: ClientList,
    from: Endpoint,
    prior: Client | undefined,
    recent: number,
  ): Client | undefined {
    const mark = this.#bookmarks.get(formatEndpoint(from));
    this.#bookmarks.delete(formatEndpoint(from));
    const unmoved = mark && clients.find(mark.reached.address)?.last === mark.reached.last;
    if (unmoved && mark.had === prior?.address) return mark.reached;
    if (prior || recent === 0 || recent >= clients.length) return prior;
    const [before] = clients.newestFirst().drop(Math.min(recent, 10 * MOST_SCANNED));
    return before;
  }

  /** The time of issue, and a keyed hash. It starts with a letter, lest it be taken for a number. */
  #nonce(to: Endpoint, time: Seconds): string {
    const issued = Math.floor(time).toString(16).padStart(8, "0");
    const text = `${dataText(this.secret)} ${issued} ${formatEndpoint(to)}`;
    const hash = viewOf(digest("sha256", new TextEncoder().encode(text))).getBigUint64(0);
    return `f${issued}${hash.toString(16).padStart(16, "0")}`;
  }

  #isFresh(nonce: string, from: Endpoint, now: Seconds): boolean {
    const issued = parseInt(nonce.slice(1, 9), 16);
    return now - issued < NONCE_LIFETIME && nonce === this.#nonce(from, issued);
  }
}
