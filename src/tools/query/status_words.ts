/** Status words spelled out, for ntpq and ntptrap. */

import { flagNames } from "../../base/bits.ts";
import { CLOCK_SOURCES, decodePeerStatus, decodeSystemStatus } from "../../wire/mode6_data.ts";
import { PeerStatus } from "../../wire/status.ts";

export type StatusKind = "system" | "peer" | "clock";

const LEAPS = ["leap_none", "leap_add_sec", "leap_del_sec", "leap_alarm"];
const CLOCK_EVENTS = "unspec no_reply bad_format fault bad_signal bad_date bad_time".split(" ");
const { config: conf, ...OTHER_FLAGS } = PeerStatus;

function events(count: number): string {
  return count === 1 ? "1 event" : `${count || "no"} events`;
}

export function statusWords(kind: StatusKind, word: number): string[] {
  if (kind === "clock") {
    return [events((word >> 4) & 15), `clk_${CLOCK_EVENTS[word & 15] ?? word & 15}`];
  }
  if (kind === "system") {
    const { leap, source, eventCount, event } = decodeSystemStatus(word);
    return [LEAPS[leap], CLOCK_SOURCES[source] ?? `sync_${source}`, events(eventCount), event];
  }
  const { flags, selection, eventCount, event } = decodePeerStatus(word);
  return [
    ...flagNames({ conf, ...OTHER_FLAGS }, flags),
    `sel_${selection}`,
    events(eventCount),
    ...event === "unspecified" ? [] : [event],
  ];
}
