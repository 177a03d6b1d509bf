/** Why a source is or is not used. Selection sets it; the tally code, `why` and the metrics read it. */

import type { Selection } from "../wire/status.ts";

/** Each state, in the order in which it is tested for, and the stage that `ntpq` shows for it. */
export const SELECTION_STATES = {
  /** A pool, a manycast search or a broadcast of ours, which gives no samples. */
  no_time: "reject",
  /** It is this daemon, by one of the host's addresses. */
  this_host: "reject",
  /** Another source has the vote of the same server. */
  duplicate: "reject",
  /** None of its last eight polls was answered with usable time. */
  unreachable: "reject",
  /** It says that its own clock is not synchronised. */
  unsynchronised: "reject",
  /** It is configured to be watched only. */
  noselect: "reject",
  /** It has no authentication, which `authselectmode` asks for. */
  unauthenticated: "reject",
  /** It takes its time from this host. */
  loop: "reject",
  /** Its stratum is outside `tos floor` and `ceiling`. */
  bad_stratum: "reject",
  /** Its root distance is beyond `tos maxdist`. */
  bad_distance: "reject",
  /** The local clock or a modem, used only when nothing else is. */
  last_resort: "reject",
  /** Pulses that no preferred source numbers. */
  pps_unnumbered: "reject",
  /** It is at the orphan stratum or beyond, and is not the orphans' leader. */
  orphan: "reject",
  /** It has too few samples, or the votes of other sources are still to come. */
  waiting: "reject",
  /** It has no authentication, and no source that has bears it out. */
  unconfirmed: "reject",
  /** No majority of the sources agrees on anything. */
  no_majority: "falsetick",
  /** It lies outside the majority's interval. */
  falseticker: "falsetick",
  /** A truechimer, of which there are fewer than `tos minsane`. */
  too_few: "candidate",
  /** A truechimer beyond `tos maxclock`. */
  backup: "backup",
  /** A truechimer that the cluster algorithm has cast off. */
  outlier: "outlier",
  /** A survivor. */
  candidate: "candidate",
  /** The system peer. */
  sys_peer: "sys.peer",
  /** The system peer, by its pulses. */
  pps_peer: "pps.peer",
} as const satisfies Record<string, Selection>;

export type SelectionState = keyof typeof SELECTION_STATES;
