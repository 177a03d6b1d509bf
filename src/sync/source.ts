/** The variables of one association: all that selection uses and `ntpq` shows. */

import { type Endpoint, familyOf, type IpAddress, wireBytes } from "../base/address.ts";
import { NO_TIME, type Seconds, type Timestamp } from "../base/time.ts";
import { digest } from "../wasm/digest.ts";
import { type Header, Leap, Mode, referenceIdOf, UNSYNCHRONISED, viewOf } from "../wire/packet.ts";
import {
  EventRecord,
  PEER_EVENTS,
  type PeerEvent,
  PeerStatus,
  type Selection,
  SELECTIONS,
} from "../wire/status.ts";
import type { Authenticator } from "./authenticator.ts";
import { Evidence } from "./evidence.ts";
import { ClockFilter } from "./filter.ts";
import { Requests } from "./requests.ts";
import { SELECTION_STATES, type SelectionState } from "./selection_state.ts";
import type { SourceOptions } from "./settings.ts";

/** Each kind, and its `hmode`. `pool`, `manycast` and `broadcast` give no samples themselves. */
export const HOST_MODES = {
  server: Mode.client,
  peer: Mode.active,
  passive: Mode.passive,
  broadcast: Mode.broadcast,
  broadcastClient: 6,
  pool: Mode.client,
  manycast: Mode.client,
  refclock: Mode.client,
} as const;

export type SourceKind = keyof typeof HOST_MODES;

/**
 * How a reference clock takes part in selection. `local` and `modem` are used only when nothing
 * else is, unless preferred; `pps` only marks seconds, which another source must number.
 */
export type ClockRole = "time" | "pps" | "local" | "modem";

/** What keeps a source from giving samples. `detail` is in plain words, and may quote outsiders. */
export interface Problem {
  readonly kind:
    | "unresolved"
    | "unsendable"
    | "rateLimited"
    | "denied"
    | "restricted"
    | "badAuth"
    | "badReply"
    | "device";
  readonly detail: string;
}

/** The reference ID by which a server names the source at this address (RFC 5905 section 7.3). */
export function referenceIdFor(address: IpAddress): number {
  const bytes = wireBytes(address);
  return viewOf(familyOf(address) === 4 ? bytes : digest("md5", bytes)).getUint32(0);
}

export class Source {
  /** Undefined while the name is unresolved, and for a pool. `127.127.t.u` for a clock. */
  address?: IpAddress;
  /** Our end, once a packet has been sent or received. */
  localAddress?: IpAddress;
  localPort = 0;
  /** Its packets would go to this daemon itself. */
  isThisHost = false;
  /** Its reference ID is that of some address of this host. */
  namesThisHost = false;
  /** It takes, or may take, time from this host too. */
  mutual = false;
  auth?: Authenticator;
  /** Whether the last packet passed authentication. */
  authentic = false;
  problem?: Problem;
  /** Of a reference clock: its role, and the code for the system status word's clock source. */
  role?: ClockRole;
  clockSource?: number;
  /** Its samples come from pulses that it numbers itself, as a GPS receiver's with PPS. */
  pulsed = false;
  /** False for a clock whose timecode has no leap warning. */
  announcesLeaps = true;

  // What the source last said of itself.
  leap: number = Leap.unknown;
  stratum: number = UNSYNCHRONISED;
  precision = 0;
  rootDelay: Seconds = 0;
  rootDispersion: Seconds = 0;
  /** The least that it has said while it was synchronised. */
  leastRootDispersion: Seconds = Infinity;
  referenceId: number = referenceIdOf("INIT");
  referenceTime: Timestamp = NO_TIME;
  peerMode = 0;
  peerPoll: number;

  hostPoll: number;
  /** When its timer is due, on the monotonic clock. */
  nextPoll?: Seconds;
  /** One bit for each of the last eight polls, the newest lowest. */
  reach = 0;
  /** Polls since the last usable reply. */
  unreach = 0;
  readonly requests: Requests = new Requests();
  /** When the last usable packet came, on the steered clock. */
  lastReceived: Timestamp = NO_TIME;
  /** Whether the last sample came from an interleaved exchange. */
  interleaved = false;
  /** `Flash` bits: the packet tests of its last packet, and the peer tests of the last selection. */
  flash = 0;
  /** Set by selection alone. */
  state: SelectionState = "unreachable";
  /** Whether `authselectmode` gives it a vote, on the time and on leap seconds. Set by selection. */
  trusted = true;
  readonly filter: ClockFilter = new ClockFilter();
  readonly evidence: Evidence = new Evidence();
  readonly events: EventRecord<PeerEvent> = new EventRecord(PEER_EVENTS);
  readonly counts = { sent: 0, received: 0, badAuth: 0, bogus: 0, duplicate: 0, badHeader: 0 };

  /**
   * @param name As configured; an address for what was discovered; like `NMEA(0)` for a clock.
   * @param configured False for what a pool, a manycast or an unassociated packet brought in.
   * @param created As `Moment.elapsed`.
   */
  constructor(
    readonly id: number,
    readonly kind: SourceKind,
    readonly name: string,
    readonly options: SourceOptions,
    readonly configured: boolean,
    readonly created: Seconds,
  ) {
    if (!this.givesTime) this.state = "no_time";
    this.hostPoll = options.minPoll;
    this.peerPoll = options.maxPoll;
  }

  get givesTime(): boolean {
    return this.kind !== "pool" && this.kind !== "manycast" && this.kind !== "broadcast";
  }

  /** Where its time packets go; under NTS, that is known once keys have been exchanged. */
  get endpoint(): Endpoint | undefined {
    const { address, options, auth } = this;
    if (options.nts) return auth?.endpoint;
    return address ? { address, port: options.port } : undefined;
  }

  /** Whether its time, or that of the servers that it finds, is proof against forgery. */
  get authenticated(): boolean {
    const { auth, options: { nts, autokey, keyId } } = this;
    return auth ? !auth.anonymous : Boolean(nts || autokey || keyId);
  }

  /** The stage of selection that `ntpq` shows as a tally code. */
  get selection(): Selection {
    return SELECTION_STATES[this.state];
  }

  /** The bound on the error of its offset, all the way to the primary reference. */
  get rootDistance(): Seconds {
    const { delay, dispersion, jitter } = this.filter;
    return (this.rootDelay + delay) / 2 + this.rootDispersion + dispersion + jitter;
  }

  /** The peer status word (RFC 9327 section 3.2). */
  get statusWord(): number {
    const flags = (this.configured ? PeerStatus.config : 0) | (this.auth ? PeerStatus.authenb : 0) |
      (this.authentic ? PeerStatus.auth : 0) | (this.reach ? PeerStatus.reach : 0) |
      (this.givesTime ? 0 : PeerStatus.bcast);
    return ((flags | SELECTIONS.indexOf(this.selection)) << 8) | this.events.bits;
  }

  /** For when what it has told us is void, and not merely old. */
  discardSamples(): void {
    this.filter.clear();
    this.evidence.clear();
  }

  adopt(header: Header): void {
    this.leap = header.leap;
    this.stratum = header.stratum === 0 ? UNSYNCHRONISED : Math.min(header.stratum, UNSYNCHRONISED);
    this.precision = header.precision;
    this.rootDelay = header.rootDelay;
    this.rootDispersion = header.rootDispersion;
    if (header.leap !== Leap.unknown && this.stratum < UNSYNCHRONISED) {
      this.leastRootDispersion = Math.min(this.leastRootDispersion, header.rootDispersion);
    }
    this.referenceId = header.referenceId;
    this.referenceTime = header.referenceTime;
    this.peerMode = header.mode;
    // Servers put anything there, and a negative `ppoll` ends NTPsec's ntpq.
    const least = header.mode === Mode.server ? this.options.minPoll : -Infinity;
    this.peerPoll = Math.max(header.poll, least);
  }
}
