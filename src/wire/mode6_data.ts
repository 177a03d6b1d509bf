/** What control messages carry: lists of variables, lists of associations, and status words. */

import { type Timestamp, toTimestamp } from "../base/time.ts";
import { viewOf } from "./packet.ts";
import {
  PEER_EVENTS,
  type PeerEvent,
  type Selection,
  SELECTIONS,
  SYSTEM_EVENTS,
  type SystemEvent,
} from "./status.ts";

/** A name, and its value as on the wire, quotes included. A request may give the name alone. */
export type Variable = readonly [name: string, value?: string];

const LINE_WIDTH = 72;

/** Bytes as text, one character each: a remote host may send any. */
export function dataText(data: Uint8Array): string {
  return Array.from(data, (byte) => String.fromCharCode(byte)).join("");
}

const item = ([name, value]: Variable): string => value === undefined ? name : `${name}=${value}`;

/** The data of a request: `stratum,offset` or `leap=1`. */
export function encodeRequestVariables(variables: Iterable<Variable>): Uint8Array {
  return new TextEncoder().encode(Array.from(variables, item).join(","));
}

/** The data of a response, in lines as ntpd breaks them, since `ntpq -c raw` shows them so. */
export class VariableWriter {
  #text = "";
  #column = 0;

  /** Keeps one string for them all: the pieces of a long response would outlive several collections. */
  add(variables: Iterable<Variable>): this {
    const pieces: string[] = [];
    for (const variable of variables) {
      const next = item(variable);
      const first = !this.#text && pieces.length === 0;
      const wraps = this.#column + next.length + 2 >= LINE_WIDTH;
      if (!first) pieces.push(wraps ? ",\r\n" : ", ");
      this.#column = (wraps || first ? 0 : this.#column + 2) + next.length;
      if (next) pieces.push(next);
    }
    this.#text += pieces.join("");
    return this;
  }

  get data(): Uint8Array {
    return new TextEncoder().encode(this.#text && `${this.#text}\r\n`);
  }
}

export function encodeVariables(variables: Iterable<Variable>): Uint8Array {
  return new VariableWriter().add(variables).data;
}

/** Splits at the commas that are outside quotes. It accepts anything, and makes nothing safe. */
export function decodeVariables(data: Uint8Array): Variable[] {
  const text = dataText(data).replaceAll("\0", "");
  const variables: Variable[] = [];
  for (const [, name, value] of text.matchAll(/([^,=]*)(?:=((?:"[^"]*"?|[^,"])*))?,?/g)) {
    if (!name.trim()) continue;
    variables.push(value === undefined ? [name.trim()] : [name.trim(), value.trim()]);
  }
  return variables;
}

/** Any text as a value. The format has no escapes, so what it cannot hold is replaced. */
export function quote(text: string): string {
  return `"${text.replaceAll('"', "'").replace(/[^ -~]/g, "?")}"`;
}

export function unquote(value: string): string {
  return /^"(.*)"$/s.exec(value)?.[1] ?? value;
}

/** `0xeed1b200.9689d4f4` */
export function formatTimestamp(time: Timestamp): string {
  const digits = time.toString(16).padStart(16, "0");
  return `0x${digits.slice(0, 8)}.${digits.slice(8)}`;
}

export function parseTimestamp(value: string): Timestamp | undefined {
  const match = /^(?:0x)?([\da-f]{1,8})\.([\da-f]{8})$/i.exec(value);
  return match ? toTimestamp(BigInt(`0x${match[1]}${match[2]}`)) : undefined;
}

export interface AssociationStatus {
  readonly associationId: number;
  readonly status: number;
}

/** The data of the response to `readStatus` for association 0. */
export function encodeAssociations(associations: readonly AssociationStatus[]): Uint8Array {
  const data = new Uint8Array(4 * associations.length);
  const view = viewOf(data);
  for (const [index, { associationId, status }] of associations.entries()) {
    view.setUint16(4 * index, associationId);
    view.setUint16(4 * index + 2, status);
  }
  return data;
}

export function decodeAssociations(data: Uint8Array): AssociationStatus[] {
  const view = viewOf(data);
  return Array.from({ length: data.length >> 2 }, (_, index) => ({
    associationId: view.getUint16(4 * index),
    status: view.getUint16(4 * index + 2),
  }));
}

/** What kind of source the system follows; the index is the code in its status word. */
export const CLOCK_SOURCES = [
  "sync_unspec",
  "sync_pps",
  "sync_lf_radio",
  "sync_hf_radio",
  "sync_uhf_radio",
  "sync_local",
  "sync_ntp",
  "sync_other",
  "sync_wristwatch",
  "sync_telephone",
] as const;

export interface SystemStatus {
  readonly leap: number;
  /** An index into `CLOCK_SOURCES`, or past its end. */
  readonly source: number;
  readonly eventCount: number;
  readonly event: SystemEvent;
}

export function decodeSystemStatus(word: number): SystemStatus {
  return {
    leap: word >> 14,
    source: (word >> 8) & 0x3f,
    eventCount: (word >> 4) & 15,
    event: SYSTEM_EVENTS[word & 15],
  };
}

export interface SourceStatus {
  /** Bits of `PeerStatus`. */
  readonly flags: number;
  readonly selection: Selection;
  readonly eventCount: number;
  readonly event: PeerEvent;
}

export function decodePeerStatus(word: number): SourceStatus {
  return {
    flags: (word >> 8) & 0xf8,
    selection: SELECTIONS[(word >> 8) & 7],
    eventCount: (word >> 4) & 15,
    event: PEER_EVENTS[word & 15],
  };
}
