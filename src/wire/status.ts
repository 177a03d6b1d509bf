/** The codes in status words, and the tests that a packet or a source can fail (RFC 9327). */

export const SYSTEM_EVENTS = [
  "unspecified",
  "freq_not_set",
  "freq_set",
  "spike_detect",
  "freq_mode",
  "clock_sync",
  "restart",
  "panic_stop",
  "no_sys_peer",
  "leap_armed",
  "leap_disarmed",
  "leap_event",
  "clock_step",
  "kern",
  "TAI",
  "stale_leapsecond_values",
] as const;

export const PEER_EVENTS = [
  "unspecified",
  "mobilize",
  "demobilize",
  "unreachable",
  "reachable",
  "restart",
  "no_reply",
  "rate_exceeded",
  "access_denied",
  "leap_armed",
  "sys_peer",
  "clock_event",
  "bad_auth",
  "popcorn",
  "interleave_mode",
  "interleave_error",
] as const;

/** How far a source got in selection, and the tally character of each stage. */
export const SELECTIONS = [
  "reject",
  "falsetick",
  "excess",
  "outlier",
  "candidate",
  "backup",
  "sys.peer",
  "pps.peer",
] as const;
export const TALLIES = " x.-+#*o";

/** An event's or a selection's code is its index in its list. */
export type SystemEvent = typeof SYSTEM_EVENTS[number];
export type PeerEvent = typeof PEER_EVENTS[number];
export type Selection = typeof SELECTIONS[number];

/** The bits of `flash`. */
export const Flash = {
  pkt_dup: 0x1,
  pkt_bogus: 0x2,
  pkt_unsync: 0x4,
  pkt_denied: 0x8,
  pkt_auth: 0x10,
  pkt_stratum: 0x20,
  pkt_header: 0x40,
  pkt_autokey: 0x80,
  pkt_crypto: 0x100,
  peer_stratum: 0x200,
  peer_dist: 0x400,
  peer_loop: 0x800,
  peer_unreach: 0x1000,
} as const;

/** The bits of `flash` that selection sets; the rest are of the last packet. */
export const PEER_TESTS: number = Flash.peer_stratum | Flash.peer_dist | Flash.peer_loop |
  Flash.peer_unreach;

/** The flags in the high byte of a peer's status word. */
export const PeerStatus = { config: 0x80, authenb: 0x40, auth: 0x20, reach: 0x10, bcast: 0x08 };

/** The last event, and how many there have been, as a status word holds them. */
export class EventRecord<Event extends string> {
  last?: Event;
  /** Stops at 15. */
  count = 0;

  constructor(private readonly names: readonly Event[]) {}

  record(event: Event): void {
    this.count = event === this.last ? Math.min(this.count + 1, 15) : 1;
    this.last = event;
  }

  /** The low byte of the status word. */
  get bits(): number {
    return (this.count << 4) | (this.last ? this.names.indexOf(this.last) : 0);
  }
}
