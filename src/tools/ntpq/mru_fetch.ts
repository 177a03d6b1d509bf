/**
 * Fetching the list of recent clients. It comes oldest first, a page at a time, while the daemon
 * goes on changing it; each request names the newest entries seen, to say where to go on from.
 */

import { canonicalAddress, splitHostPort } from "../../base/address.ts";
import type { Timestamp } from "../../base/time.ts";
import { ErrorCode, MAX_FRAGMENT, Opcode } from "../../wire/mode6.ts";
import { formatTimestamp, parseTimestamp } from "../../wire/mode6_data.ts";
import { CommandFailure, Incomplete, Interrupted, Refusal } from "../query/failures.ts";
import { type NtpqSession, type Reading, readingOf } from "./session.ts";
import { numberOf, rawLines, rowsOf } from "./values.ts";

export interface MruEntry {
  /** Address and port, as the daemon spells them. */
  readonly endpoint: string;
  readonly address: string;
  readonly port: number;
  readonly first: Timestamp;
  readonly last: Timestamp;
  readonly count: number;
  readonly mode: number;
  readonly version: number;
  readonly restrictions: number;
  /** Not from the classic daemon. */
  readonly score?: number;
  readonly dropped?: number;
}

export interface MruList {
  /** Newest first. */
  readonly entries: MruEntry[];
  /** How many entries came again, because their client had sent more. */
  readonly updates: number;
  /** The daemon's time at the end of the list; undefined if the end was not reached. */
  readonly now?: Timestamp;
  /** Kept only in raw mode. */
  readonly raw: string[];
}

const MOST_FRAGMENTS = 32;
/** The daemon takes no more than this many entries to go on from. */
const MOST_ANCHORS = 16;
/** Pages that are lost or refused, with no news between. */
const MOST_RETRIES = 8;
/** A filter may leave many pages in a row empty. */
const MOST_PAGES_WITHOUT_NEWS = 2000;
/** A daemon that never ends its list must not use up our memory. This is two million entries. */
const MOST_BYTES = 2 ** 28;
const HINT = "the daemon may restrict this host with noquery or nomrulist";

function entryOf(fields: ReadonlyMap<string, string>): MruEntry[] {
  const number = (name: string) => numberOf(fields.get(name));
  const endpoint = fields.get("addr") ?? "";
  const { host = "", port = 0 } = splitHostPort(endpoint.replace(/:0$/, "")) ?? {};
  const address = canonicalAddress(host);
  const [first, last] = ["first", "last"].map((name) => parseTimestamp(fields.get(name) ?? ""));
  if (!address || first === undefined || last === undefined) return [];
  const modeAndVersion = number("mv") ?? 0;
  return [{
    endpoint,
    address,
    port,
    first,
    last,
    count: Math.max(number("ct") ?? 1, 1),
    mode: modeAndVersion & 7,
    version: (modeAndVersion >> 3) & 7,
    restrictions: (number("rs") ?? 0) >>> 0,
    score: number("sc"),
    dropped: number("dr"),
  }];
}

/** The entries so far, each client once. */
class Gathered {
  updates = 0;
  /** Oldest first, with entries that have been replaced since. */
  readonly #order: MruEntry[] = [];
  readonly #current = new Map<string, MruEntry>();

  /** Returns whether it is news. */
  add(entry: MruEntry): boolean {
    const known = this.#current.get(entry.address);
    if (known?.last === entry.last) return false;
    if (known) this.updates++;
    this.#current.set(entry.address, entry);
    this.#order.push(entry);
    return true;
  }

  newest(count: number): MruEntry[] {
    const found: MruEntry[] = [];
    for (let index = this.#order.length - 1; index >= 0 && found.length < count; index--) {
      const entry = this.#order[index];
      if (this.#current.get(entry.address) === entry) found.push(entry);
    }
    return found;
  }

  forget(entries: readonly MruEntry[]): void {
    for (const { address } of entries) this.#current.delete(address);
  }
}

async function ask(session: NtpqSession, opcode: number, text = ""): Promise<Reading> {
  const data = new TextEncoder().encode(text);
  return readingOf(0, await session.ask({ opcode, data, hint: HINT }));
}

/** Proof, for the daemon, that we get what is sent to our address. */
export async function fetchNonce(session: NtpqSession): Promise<string> {
  const nonce = (await ask(session, Opcode.requestNonce)).values.get("nonce");
  if (!nonce) throw new CommandFailure("The server sent no nonce");
  return nonce;
}

/** The request, and those of the `newest` entries that fitted in it. */
function withAnchors(start: string, newest: readonly MruEntry[]): [string, MruEntry[]] {
  let text = start;
  const anchors: MruEntry[] = [];
  for (const [index, entry] of newest.entries()) {
    const more = `, addr.${index}=${entry.endpoint}, last.${index}=${formatTimestamp(entry.last)}`;
    if (text.length + more.length > MAX_FRAGMENT) break;
    text += more;
    anchors.push(entry);
  }
  return [text, anchors];
}

/** `filters` are `name=value` for the daemon. Ctrl-C ends it early, with what has come. */
export async function fetchMruList(
  session: NtpqSession,
  firstNonce: string,
  filters: readonly string[],
): Promise<MruList> {
  const gathered = new Gathered();
  const raw: string[] = [];
  let nonce: string | undefined = firstNonce;
  let now: Timestamp | undefined;
  let fragments = MOST_FRAGMENTS;
  let [retries, idlePages, bytes] = [0, 0, 0];
  while (now === undefined && bytes < MOST_BYTES) {
    if (retries > MOST_RETRIES || idlePages++ > MOST_PAGES_WITHOUT_NEWS) {
      throw new CommandFailure("Gave up: the list changes too fast, or its pages are lost");
    }
    let anchors: MruEntry[] = [];
    try {
      nonce ??= await fetchNonce(session);
      const start = [`nonce=${nonce}`, `frags=${fragments}`, ...filters].join(", ");
      const [request, fitted] = withAnchors(start, gathered.newest(MOST_ANCHORS));
      anchors = fitted;
      const page = await ask(session, Opcode.readMru, request);
      bytes += page.data.length;
      if (session.raw) raw.push(...rawLines(page.data));
      for (const entry of rowsOf(page.variables).flatMap(([, fields]) => entryOf(fields))) {
        if (gathered.add(entry)) retries = idlePages = 0;
      }
      nonce = page.values.get("nonce");
      now = parseTimestamp(page.values.get("now") ?? "");
      fragments = Math.min(fragments + 1, MOST_FRAGMENTS);
      await session.environment.sleep(0);
    } catch (error) {
      if (error instanceof Interrupted) break;
      nonce = undefined;
      retries++;
      const moved = error instanceof Refusal && error.code === ErrorCode.unknownVariable;
      // Every anchor has moved to the new end of the list, so each will come again.
      if (moved && anchors.length > 0) gathered.forget(anchors);
      else if (error instanceof Incomplete) fragments = Math.max(fragments >> 1, 2);
      else throw error;
    }
  }
  return { entries: gathered.newest(Infinity), updates: gathered.updates, now, raw };
}
