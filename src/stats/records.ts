/** The lines of the statistics files, in ntpd's columns. */

import type { IpAddress } from "../base/address.ts";
import { MJD_OF_1970, type Seconds, type Timestamp, type UnixSeconds } from "../base/time.ts";
import type { Discipline } from "../sync/discipline/discipline.ts";
import type { Source } from "../sync/source.ts";
import type { Counter } from "../wasm/responder.ts";
import { formatReferenceId, type Header, HEADER_LENGTH, UNSYNCHRONISED } from "../wire/packet.ts";
import { PEER_EVENTS, type PeerEvent, SYSTEM_EVENTS, type SystemEvent } from "../wire/status.ts";

const DAY_MILLISECONDS = 86_400_000;
const PEER_EVENT_BIT = 0x80;

/** Stands for this host, in a column of addresses. */
export const NO_ADDRESS = "0.0.0.0";

const SYSSTATS_COLUMNS: readonly Counter[] = [
  "received",
  "processed",
  "currentVersion",
  "oldVersion",
  "restricted",
  "badFormat",
  "badAuth",
  "declined",
  "rateLimited",
  "kissesSent",
];

function hex(value: number, digits: number): string {
  return value.toString(16).padStart(digits, "0");
}

/** Seconds of the era, to the nanosecond: more digits than a double holds. */
function formatTimestamp(time: Timestamp): string {
  const nanoseconds = (time * 1_000_000_000n + (1n << 31n)) >> 32n;
  return String(nanoseconds).padStart(10, "0").replace(/\d{9}$/, ".$&");
}

function referenceColumn({ referenceId, stratum }: Header): string {
  const text = formatReferenceId(referenceId, stratum);
  // The sender chooses a name's characters, and a blank among them would make another column.
  return stratum > 1 && stratum < UNSYNCHRONISED ? text : `.${text.replaceAll(" ", "_")}.`;
}

/** The first two columns of every file. Cut, not rounded, so that no day has a second 86400. */
export function dateColumns(time: UnixSeconds): string {
  const milliseconds = Math.floor(time * 1000);
  const day = Math.floor(milliseconds / DAY_MILLISECONDS);
  return `${day + MJD_OF_1970} ${((milliseconds - day * DAY_MILLISECONDS) / 1000).toFixed(3)}`;
}

export function loopRecord(
  offset: Seconds,
  { frequency, jitter, wander }: Pick<Discipline, "frequency" | "jitter" | "wander">,
  poll: number,
): string {
  const ppm = (value: number, digits: number) => (value * 1e6).toFixed(digits);
  return [offset.toFixed(9), ppm(frequency, 3), jitter.toFixed(9), ppm(wander, 6), poll].join(" ");
}

export function peerRecord({ address, statusWord, filter }: Source, label = address): string {
  const measures = [filter.offset, filter.delay, filter.dispersion, filter.jitter];
  return [label, hex(statusWord, 1), ...measures.map((value) => value.toFixed(9))].join(" ");
}

/** @param times Origin, receive, transmit and destination. */
export function rawRecord(
  from: IpAddress,
  to: IpAddress,
  times: readonly Timestamp[],
  header: Header,
  bytes: Uint8Array,
): string {
  const extra = bytes.subarray(HEADER_LENGTH);
  return [
    from,
    to,
    ...times.map(formatTimestamp),
    header.leap,
    header.version,
    header.mode,
    header.stratum || UNSYNCHRONISED,
    header.poll,
    header.precision,
    header.rootDelay.toFixed(6),
    header.rootDispersion.toFixed(6),
    referenceColumn(header),
    ...extra.length > 0 ? [`${extra.length}:`, extra.toHex()] : [],
  ].join(" ");
}

/** NTPsec writes a name without dots, and then the lost requests, bogus replies and failed tests. */
export function ntpsecRawRecord(
  source: Source,
  to: IpAddress,
  times: readonly Timestamp[],
  header: Header,
): string {
  const { address = NO_ADDRESS, counts, unreach, flash } = source;
  const record = rawRecord(address, to, times, header, new Uint8Array());
  const undotted = record.replace(/ \.(\S*)\.$/, (_, name: string) => ` ${name || "?"}`);
  return `${undotted} ${Math.max(unreach - 1, 0)} ${counts.bogus} ${hex(flash, 1)}`;
}

/** @param ntpsec Adds its last column, the packets of version 1. */
export function systemRecord(
  span: Seconds,
  counts: Record<Counter, number>,
  ntpsec = false,
): string {
  const version1 = counts.version1Client + counts.version1Zero + counts.version1Symmetric;
  const columns = SYSSTATS_COLUMNS.map((name) => counts[name]);
  return [Math.round(span), ...columns, ...ntpsec ? [version1] : []].join(" ");
}

export function systemEventRecord(statusWord: number, event: SystemEvent, detail = ""): string {
  const code = hex(SYSTEM_EVENTS.indexOf(event), 2);
  return `${NO_ADDRESS} ${hex(statusWord, 4)} ${code} ${event} ${detail}`.trim();
}

export function peerEventRecord(source: Source, event: PeerEvent, detail = ""): string {
  const name = source.kind === "refclock" ? source.name : source.address ?? source.name;
  const code = hex(PEER_EVENT_BIT | PEER_EVENTS.indexOf(event), 2);
  return `${name} ${hex(source.statusWord, 4)} ${code} ${event} ${detail}`.trim();
}
