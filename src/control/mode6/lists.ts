/** The lists that need the control key: `ifstats` and `reslist`. */

import { formatEndpoint } from "../../base/address.ts";
import { flagNames } from "../../base/bits.ts";
import { type CountedRule, Restrict } from "../../wasm/access_list.ts";
import { ErrorCode, MAX_FRAGMENT } from "../../wire/mode6.ts";
import { decodeVariables, quote, VariableWriter } from "../../wire/mode6_data.ts";
import type { DaemonState, SocketInfo } from "../daemon_state.ts";
import { orderedRules } from "../rules.ts";
import { hex, wholeSeconds } from "../variables/table.ts";
import { MOST_FRAGMENTS, type Reply, type Request } from "./request.ts";

export type Row = Readonly<Record<string, string | number>>;

/** Room for what follows the rows. */
const TRAILER = 100;

/** In bytes, at the most. */
function sizeOf(variables: readonly (readonly [name: string, value: string])[]): number {
  return variables.reduce(
    (sum, [name, value]) => sum + name.length + value.length + "=,\r\n".length,
    0,
  );
}

/** Rows as variables whose names end in the row's number, as many as fit in some fragments. */
export class Page {
  rows = 0;
  readonly #writer = new VariableWriter();
  #room: number;

  constructor(fragments: number) {
    this.#room = fragments * MAX_FRAGMENT - TRAILER;
  }

  get data(): Uint8Array {
    return this.#writer.data;
  }

  put(name: string, value: string | number): void {
    const variables = [[name, String(value)]] as const;
    this.#room -= sizeOf(variables);
    this.#writer.add(variables);
  }

  /** False if the row does not fit. The first one always does. */
  addRow(row: Row): boolean {
    const variables = Object.keys(row).map((name) =>
      [`${name}.${this.rows}`, String(row[name])] as const
    );
    this.#room -= sizeOf(variables);
    if (this.#room < 0 && this.rows > 0) return false;
    this.#writer.add(variables);
    this.rows++;
    return true;
  }
}

function socketRow(socket: SocketInfo): Row {
  const { local, broadcast } = socket;
  return {
    addr: formatEndpoint(local),
    bcast: broadcast ? formatEndpoint({ address: broadcast, port: local.port }) : "",
    en: 1,
    name: quote(socket.name),
    flags: hex(socket.flags),
    tl: 0,
    mc: socket.groups,
    rx: socket.received,
    tx: socket.sent,
    txerr: socket.failed,
    pc: socket.sources,
    up: wholeSeconds(socket.age),
  };
}

function ruleRow(rule: CountedRule): Row {
  const flags = flagNames(Restrict, rule.flags);
  if (rule.fromSource) flags.unshift("source");
  if (rule.ntpPort) flags.unshift("ntpport");
  return { addr: rule.address, mask: rule.mask, hits: rule.hits, flags: flags.join(" ") };
}

const LISTS = new Map<string, (state: DaemonState) => Row[]>([
  ["ifstats", (state) => state.sockets().map(socketRow)],
  ["addr_restrictions", (state) => orderedRules(state.access).map(ruleRow)],
]);

/** A list too long for one response ends in `omitted=N`; asking with `skip=N` gets the rest. */
export function readList({ state, message }: Request): Reply {
  const [[name] = ["ifstats"], ...options] = decodeVariables(message.data);
  const list = LISTS.get(name);
  if (!list) return { error: ErrorCode.unknownVariable };
  const rows = list(state).slice(Number(options.find(([name]) => name === "skip")?.[1] ?? 0));
  const page = new Page(MOST_FRAGMENTS);
  if (!rows.every((row) => page.addRow(row))) page.put("omitted", rows.length - page.rows);
  return { data: page.data };
}
