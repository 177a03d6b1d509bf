/**
 * What a packet from a known source means (RFC 5905 section 9.2). A packet changes nothing that
 * matters until it has passed both the origin test and authentication.
 */

import { difference, NO_TIME, type Seconds } from "../base/time.ts";
import {
  decodeTrailer,
  type Header,
  Leap,
  Mode,
  referenceText,
  UNSYNCHRONISED,
} from "../wire/packet.ts";
import { Flash, PEER_TESTS, type PeerEvent } from "../wire/status.ts";
import type { AuthContext, Verdict } from "./authenticator.ts";
import { MAX_DISPERSION } from "./filter.ts";
import { OnWire } from "./on_wire.ts";
import { PollSchedule } from "./polling.ts";
import { type LocalClock, type RoundTrip, type Sample, sampleOfRoundTrip } from "./sample.ts";
import type { Source } from "./source.ts";
import type { Moment } from "./timescale.ts";

export interface Arrival {
  readonly bytes: Uint8Array;
  readonly header: Header;
  readonly moment: Moment;
  readonly context: AuthContext;
}

export interface Outcome {
  /** The packet is the answer that was waited for, so no other will be. */
  readonly answered: boolean;
  readonly sample?: Sample;
  readonly trip?: RoundTrip;
  readonly event?: PeerEvent;
  /** The source has told us to go away. */
  readonly denied?: boolean;
}

/** How far a reference time may lie after the transmit time, as an interleaved one can. */
const REFERENCE_SLACK: Seconds = 1;

/** The `Flash` bit of the test that a sender's account of itself fails, or 0. */
function testHeader(header: Header, interleaved: boolean): number {
  if (header.leap === Leap.unknown || header.stratum === 0 || header.stratum >= UNSYNCHRONISED) {
    return Flash.pkt_stratum;
  }
  const sent = interleaved ? header.receive : header.transmit;
  const slack = interleaved ? 2 ** header.poll : REFERENCE_SLACK;
  const fromTheFuture = header.referenceTime !== NO_TIME &&
    difference(header.referenceTime, sent) > slack;
  const unbounded = header.rootDelay / 2 + header.rootDispersion >= MAX_DISPERSION;
  return fromTheFuture || unbounded ? Flash.pkt_header : 0;
}

export class PeerProcess {
  readonly wire: OnWire;
  readonly schedule: PollSchedule;
  #hasInterleaved = false;

  constructor(readonly source: Source) {
    this.wire = new OnWire(source.options.xleave);
    this.schedule = new PollSchedule(source);
  }

  /** A server's reply, or a peer's packet. */
  receive(arrival: Arrival, local: LocalClock): Outcome {
    const { source, wire } = this;
    const { header, moment } = arrival;
    const symmetric = header.mode !== Mode.server;
    source.counts.received++;
    const failed = wire.test(header);
    if (failed) {
      source.counts[failed === Flash.pkt_dup ? "duplicate" : "bogus"]++;
      const usable = symmetric && failed !== Flash.pkt_dup && header.transmit !== NO_TIME;
      if (usable && this.authenticate(arrival) === "authentic") wire.overhear(header, moment);
      return this.refuse(failed);
    }
    const verdict = this.authenticate(arrival);
    if (verdict !== "authentic") return this.refuseForAuth(verdict);
    const kiss = this.#obeyKiss(header);
    if (kiss) return kiss;

    const { trip, interleaved } = wire.accept(header, moment);
    const entered = interleaved && !this.#hasInterleaved;
    this.#hasInterleaved ||= interleaved;
    source.interleaved = interleaved;
    const sample = trip && sampleOfRoundTrip(trip, 2 ** header.precision, local);
    const outcome = this.use(arrival, sample, local);
    return { ...outcome, trip, event: outcome.event ?? (entered ? "interleave_mode" : undefined) };
  }

  /** Judges what an authentic packet says, and the sample that it gave. */
  use({ header, moment }: Arrival, sample: Sample | undefined, local: LocalClock): Outcome {
    const { source } = this;
    const unproven = source.auth?.proventic === false;
    // Anyone can make the packets of a dance, so they say nothing about a source that works.
    if (!unproven || source.reach === 0) source.adopt(header);
    const detail = unproven ? source.auth?.problem : undefined;
    source.problem = detail === undefined ? undefined : { kind: "badAuth", detail };
    if (source.auth?.expedite) this.schedule.expedite();
    const impossible = sample !== undefined &&
      (sample.delay < -2 * sample.dispersion - 1e-3 || sample.delay >= MAX_DISPERSION);
    const failed = testHeader(header, source.interleaved) || (impossible ? Flash.pkt_header : 0);
    if (failed) source.counts.badHeader++;
    if (failed || unproven) {
      return { ...this.refuse(failed || Flash.pkt_autokey), answered: true };
    }
    source.flash &= PEER_TESTS;
    source.lastReceived = moment.time;
    return {
      answered: true,
      event: this.schedule.replied() ? "reachable" : undefined,
      sample: sample && {
        ...sample,
        offset: sample.offset + source.options.bias,
        delay: Math.max(sample.delay, local.precision),
      },
    };
  }

  /** Without a key of our own, a packet with a MAC is not one that we asked for. */
  authenticate({ bytes, context }: Arrival): Verdict {
    const { auth } = this.source;
    if (!auth) return decodeTrailer(bytes)?.mac === undefined ? "authentic" : "failed";
    const verdict = auth.verify(bytes, context);
    this.source.authentic = verdict === "authentic";
    return verdict;
  }

  refuse(test: number): Outcome {
    this.source.flash = (this.source.flash & PEER_TESTS) | test;
    return { answered: false };
  }

  refuseForAuth(verdict: Verdict): Outcome {
    const { source } = this;
    const known = source.problem?.kind === "badAuth";
    source.counts.badAuth++;
    source.problem = {
      kind: "badAuth",
      detail: source.auth?.problem ??
        (verdict === "nak"
          ? "it does not accept our key: check that both sides have and trust the same key"
          : "its packets fail authentication: check that both sides use the same key"),
    };
    return { ...this.refuse(Flash.pkt_auth), event: known ? undefined : "bad_auth" };
  }

  #obeyKiss(header: Header): Outcome | undefined {
    const { source } = this;
    const code = header.stratum === 0 ? referenceText(header.referenceId) : "";
    if (code !== "RATE" && code !== "DENY" && code !== "RSTR") return undefined;
    if (code !== "RATE" && source.auth?.proventic === false) return undefined;
    this.wire.reset();
    this.refuse(Flash.pkt_denied);
    source.referenceId = header.referenceId;
    source.stratum = UNSYNCHRONISED;
    if (code === "RATE") {
      this.schedule.slowDown(header.poll);
      source.problem = { kind: "rateLimited", detail: "it asked us to poll less often (RATE)" };
      return { answered: true, event: "rate_exceeded" };
    }
    source.reach = 0;
    source.problem = { kind: "denied", detail: `it refused us (${code}), and is no longer polled` };
    return { answered: true, event: "access_denied", denied: true };
  }
}
