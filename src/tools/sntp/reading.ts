/** What one packet says of the time (RFC 4330 section 5), and the line that reports it. */

import {
  add,
  difference,
  measure,
  NO_TIME,
  type Seconds,
  type Timestamp,
  toUnix,
} from "../../base/time.ts";
import { type Header, Leap, referenceText, UNSYNCHRONISED } from "../../wire/packet.ts";

export interface Reading {
  readonly header: Header;
  /** By the system clock. */
  readonly arrival: Timestamp;
  /** What the system clock must gain. */
  readonly offset: Seconds;
  /** The round trip; zero for a broadcast. */
  readonly delay: Seconds;
  /** The most by which that can be wrong; undefined if the server does not know its own error. */
  readonly distance?: Seconds;
}

/** Why a server gives no time. `kiss` is the code of a kiss-o'-death that must be obeyed. */
export interface Refusal {
  readonly problem: string;
  readonly kiss?: string;
  /** What a server that is not synchronised has said: to show, never to go by. */
  readonly unsynchronised?: Reading;
}

const KISSES: Readonly<Record<string, string>> = {
  DENY: "it refuses this host",
  RSTR: "it refuses this host",
  RATE: "this host asks too often",
};
/** When the request left, by our clock. */
export function departureOf({ header, arrival, delay }: Reading): Timestamp {
  return add(arrival, -delay - difference(header.transmit, header.receive));
}

export const LEAP_NAMES: readonly string[] = ["no-leap", "add-leap", "del-leap"];
/** RFC 5905's MAXDISP, which stands for "unknown". */
const UNKNOWN_ERROR: Seconds = 16;
/** A broadcast's way is not measured, but taken to be no longer than this. */
const BROADCAST_DELAY: Seconds = 0.004;
/** Coarse clocks may make a round trip come out a little below zero. */
const DELAY_SLACK: Seconds = 0.001;

/** `departure` is that of the request which the packet answers; a broadcast has none. */
export function readPacket(
  header: Header,
  arrival: Timestamp,
  departure?: Timestamp,
): Reading | Refusal {
  const code = header.stratum === 0 && departure !== undefined
    ? referenceText(header.referenceId)
    : "";
  if (Object.hasOwn(KISSES, code)) {
    return { problem: `KOD code ${code}: ${KISSES[code]}`, kiss: code };
  }
  const { transmit } = header;
  const receive = departure === undefined ? transmit : header.receive;
  const { offset, delay } = measure([departure ?? arrival, receive, transmit, arrival]);
  if (header.leap === Leap.unknown || header.stratum === 0 || header.stratum >= UNSYNCHRONISED) {
    const unsynchronised = { header, arrival, offset, delay };
    return { problem: "not in sync, skipping this server", unsynchronised };
  }
  const precision = 2 ** header.precision;
  if (receive === NO_TIME || transmit === NO_TIME || delay < -precision - DELAY_SLACK) {
    return { problem: "sends timestamps that cannot be true, skipping this server" };
  }
  const theirs = header.rootDelay / 2 + header.rootDispersion + precision;
  const ours = departure === undefined ? BROADCAST_DELAY : Math.abs(delay) / 2;
  return {
    header,
    arrival,
    offset,
    delay,
    distance: theirs < UNKNOWN_ERROR ? theirs + ours : undefined,
  };
}

/** To the microsecond. `zone` is HHMM, without a sign. */
export function localTime(
  time: Timestamp,
): { date: string; clock: string; zone: string; minutesWest: number } {
  const fraction = time & 0xffffffffn;
  const unix = toUnix((time - fraction) as Timestamp);
  const minutesWest = Math.round(new Date(unix * 1000).getTimezoneOffset());
  const local = new Date((unix - minutesWest * 60) * 1000).toISOString();
  const microseconds = String((fraction * 1_000_000n) >> 32n).padStart(6, "0");
  const zone = Math.floor(Math.abs(minutesWest) / 60) * 100 + Math.abs(minutesWest) % 60;
  return {
    date: local.slice(0, 10),
    clock: `${local.slice(11, 19)}.${microseconds}`,
    zone: String(zone).padStart(4, "0"),
    minutesWest,
  };
}

/** Local time, and what must be added to it to get UTC. */
function formatLocalTime(time: Timestamp): string {
  const { date, clock, zone, minutesWest } = localTime(time);
  return `${date} ${clock} (${minutesWest < 0 ? "-" : "+"}${zone})`;
}

/** `2027-01-15 12:00:00.190886 (+0000) -0.001449 +/- 0.002034 192.0.2.1 s2 no-leap` */
export function formatReading(
  { header, arrival, offset, distance }: Reading,
  server: string,
): string {
  const digits = Math.min(Math.max(Math.floor(-header.precision * Math.log10(2)), 0), 6);
  return [
    formatLocalTime(add(arrival, offset)),
    `${offset < 0 ? "-" : "+"}${Math.abs(offset).toFixed(digits)}`,
    `+/- ${distance?.toFixed(6) ?? "?"}`,
    server,
    `s${header.stratum}`,
    LEAP_NAMES[header.leap],
  ].join(" ");
}
