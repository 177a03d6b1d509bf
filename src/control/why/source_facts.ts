/** What a daemon has said of one source. */

import type { Seconds } from "../../base/time.ts";
import { SELECTION_STATES, type SelectionState } from "../../sync/selection_state.ts";
import { decodePeerStatus, type SourceStatus } from "../../wire/mode6_data.ts";
import { Leap, Mode, UNSYNCHRONISED } from "../../wire/packet.ts";
import { Flash, PeerStatus, type Selection } from "../../wire/status.ts";
import { numberOf, type Readout, secondsOf, textOf } from "./facts.ts";

/** A source, from its readout. */
export interface Facts extends SourceStatus {
  readonly readout: Readout;
  readonly name: string;
  readonly hasAddress: boolean;
  readonly isClock: boolean;
  readonly role: string;
  readonly refid: string;
  readonly flash: number;
  readonly reach: number;
  readonly offset: Seconds;
  readonly state: SelectionState;
}

const ROLES: ReadonlyMap<string, string> = new Map([["LOCL", "local"], ["PPS", "pps"], [
  "ACTS",
  "modem",
]]);

export function factsOf(readout: Readout): Facts {
  const [address, host, refid] = ["srcadr", "srchost", "refid"].map((name) =>
    textOf(readout, name)
  );
  const hasAddress = !["", "0.0.0.0", "::"].includes(address);
  const isClock = address.startsWith("127.127.") || host.endsWith(")");
  const facts = {
    ...decodePeerStatus(readout.status),
    ...{ readout, hasAddress, isClock, refid },
    name: textOf(readout, "srcname") || host || address || `association ${readout.associationId}`,
    // Other daemons do not tell the role, but their default reference IDs do.
    role: textOf(readout, "role") || (isClock ? ROLES.get(refid) ?? "time" : ""),
    flash: numberOf(readout, "flash"),
    reach: numberOf(readout, "reach"),
    offset: secondsOf(readout, "offset"),
  };
  const told = textOf(readout, "selstate");
  const known = Object.hasOwn(SELECTION_STATES, told);
  return { ...facts, state: known ? told as SelectionState : inferState(facts) };
}

const BY_TALLY: Partial<Record<Selection, SelectionState>> = {
  "falsetick": "falseticker",
  "excess": "backup",
  "backup": "backup",
  "outlier": "outlier",
  "candidate": "candidate",
  "sys.peer": "sys_peer",
  "pps.peer": "pps_peer",
};

/** ntpd and NTPsec do not tell the state, so it is read from the tally code and `flash`. */
function inferState(facts: Omit<Facts, "state">): SelectionState {
  const { readout, selection, refid, flags, flash, reach, role, isClock } = facts;
  const [mode, stratum] = [numberOf(readout, "hmode"), numberOf(readout, "stratum")];
  const searches = refid === "POOL" || (flags & PeerStatus.bcast && mode === Mode.client);
  const lost = numberOf(readout, "leap") === Leap.unknown || stratum >= UNSYNCHRONISED;
  if (BY_TALLY[selection]) return BY_TALLY[selection];
  if (searches || mode === Mode.broadcast) return "no_time";
  if (reach !== 0 && lost && !isClock) return "unsynchronised";
  if (reach !== 0 && flash & Flash.peer_unreach) return "noselect";
  if (role === "local" || role === "modem") return "last_resort";
  if (reach === 0) return "unreachable";
  if (flash & Flash.peer_loop) return "loop";
  if (flash & Flash.peer_stratum) return "bad_stratum";
  if (flash & Flash.peer_dist) return "bad_distance";
  return role === "pps" ? "pps_unnumbered" : "waiting";
}

export function isFollowed({ state }: Facts): boolean {
  return state === "sys_peer" || state === "pps_peer";
}

export function isUsed(source: Facts): boolean {
  return isFollowed(source) || source.state === "candidate";
}
