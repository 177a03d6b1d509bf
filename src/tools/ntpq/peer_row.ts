/** What the tables of peers say of one association, from its variables. */

import { canonicalAddress, isMulticast } from "../../base/address.ts";
import type { Seconds, Timestamp } from "../../base/time.ts";
import { decodePeerStatus, parseTimestamp } from "../../wire/mode6_data.ts";
import { Mode } from "../../wire/packet.ts";
import { Flash, type Selection, SELECTIONS, TALLIES } from "../../wire/status.ts";
import { clockName, isUnspecified } from "../query/host_names.ts";
import type { Reading } from "./session.ts";
import { numberOf } from "./values.ts";

/** Its fields are what `--json` prints. Delay, offset, jitter and dispersion are in milliseconds. */
export interface PeerRow {
  readonly associationId: number;
  readonly tally: string;
  readonly selection: Selection;
  readonly address: string;
  readonly port: number;
  /** The name that the daemon was configured with. */
  readonly hostname: string | null;
  readonly localAddress: string;
  readonly refid: string;
  /** The source takes its time from this daemon. */
  readonly loop: boolean;
  readonly stratum: number;
  readonly type: string;
  /** Since it was last heard. */
  readonly when: Seconds | null;
  readonly poll: Seconds;
  readonly reach: number;
  readonly delay: number;
  readonly offset: number;
  readonly jitter: number;
  readonly dispersion: number;
}

/** The `hmode` of an association that listens to broadcasts. */
const BROADCAST_CLIENT = 6;

function typeLetter(mode: number, address: string, refid: string): string {
  const group = canonicalAddress(address) !== undefined && isMulticast(address);
  const pool = refid === "POOL" || (isUnspecified(address) && refid !== "INIT" && refid !== "DNS");
  const letters: Record<number, string> = {
    [Mode.active]: "s",
    [Mode.passive]: "S",
    [Mode.client]: clockName(address) ? "l" : group ? "a" : pool ? "p" : "u",
    [Mode.broadcast]: group ? "M" : "B",
    [BROADCAST_CLIENT]: "b",
  };
  return letters[mode] ?? "-";
}

/** The daemon's own count is best, since its clock need not be ours. */
function sinceHeard({ values }: Reading, now: Timestamp): Seconds | null {
  const [received, set] = ["rec", "reftime"].map((name) => parseTimestamp(values.get(name) ?? ""));
  const last = received || set;
  if (!last) return null;
  const counted = received ? numberOf(values.get("timerec")) : undefined;
  const age = counted ?? Number(BigInt.asIntN(32, (now >> 32n) - (last >> 32n)));
  return age < 0 ? null : Math.floor(age);
}

export function peerRow(reading: Reading, now: Timestamp): PeerRow {
  const text = (name: string) => reading.values.get(name) ?? "";
  const number = (name: string) => numberOf(text(name));
  const whole = (name: string) => (number(name) ?? 0) >>> 0;
  const { selection } = decodePeerStatus(reading.status);
  const address = text("srcadr") || text("peeradr");
  // NTPsec's ppoll is 99 before the first reply.
  const pollExponent = Math.min(number("hpoll") ?? 0, number("ppoll") || Infinity, 31);
  return {
    associationId: reading.associationId,
    tally: TALLIES[SELECTIONS.indexOf(selection)],
    selection,
    address,
    port: whole("srcport"),
    hostname: text("srchost") || text("srcname") || null,
    localAddress: text("dstadr"),
    refid: text("refid"),
    loop: (whole("flash") & Flash.peer_loop) !== 0,
    stratum: whole("stratum"),
    type: typeLetter(whole("hmode"), address, text("refid")),
    when: sinceHeard(reading, now),
    poll: 2 ** pollExponent,
    reach: whole("reach"),
    delay: number("delay") ?? 0,
    offset: number("offset") ?? 0,
    jitter: number("jitter") ?? number("dispersion") ?? 0,
    dispersion: number("dispersion") ?? 0,
  };
}
