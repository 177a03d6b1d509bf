/**
 * What a packet from a known source means (RFC 5905 section 9.2). A packet changes nothing that
 * matters until it has passed both the origin test and authentication.
 */

import { NO_TIME, type Seconds } from "../base/time.ts";
import { type Header, HEADER_LENGTH, Mode, referenceText, UNSYNCHRONISED } from "../wire/packet.ts";
import { Flash, PEER_TESTS, type PeerEvent } from "../wire/status.ts";
import type { AuthContext, Verdict } from "./authenticator.ts";
import { OnWire } from "./on_wire.ts";
import { faultOfHeader, faultOfTimestamps, faultOfTrailer, isIdleKiss } from "./packet_faults.ts";
import { PollSchedule } from "./polling.ts";
import { type LocalClock, type RoundTrip, type Sample, sampleOfRoundTrip } from "./sample.ts";
import type { Problem, Source } from "./source.ts";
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
  /** The server has told us to go away, or to keep to this poll exponent. */
  readonly kiss?: "denied" | number;
}

/** The poll exponent that a kiss without authentication can push us to, or make us wait once. */
const MAX_UNPROVEN_POLL = 10;
const RATE_LIMITED: Problem = {
  kind: "rateLimited",
  detail: "it asked us to poll less often (RATE)",
};

export class PeerProcess {
  readonly wire: OnWire;
  schedule: PollSchedule;
  #askedPoll = -Infinity;
  #hasInterleaved = false;
  /** An authentic reply to the same request would show that it is forged. */
  #unprovenKiss?: Header;

  constructor(readonly source: Source) {
    this.wire = new OnWire(source.options.xleave);
    this.schedule = new PollSchedule(source);
  }

  /** Forgets all that it knows of the server, since the source now leads to another. */
  startAfresh(): void {
    const { source } = this;
    this.wire.reset();
    this.schedule = new PollSchedule(source);
    this.#askedPoll = -Infinity;
    this.#unprovenKiss = undefined;
    source.discardSamples();
    source.reach = source.flash = 0;
    source.mutual = false;
    source.leastRootDispersion = Infinity;
    source.problem = undefined;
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
      if (!symmetric) this.explain(faultOfTimestamps(header, failed));
      return this.refuse(failed);
    }
    const verdict = this.authenticate(arrival);
    if (verdict === "kiss") {
      this.#unprovenKiss = header;
      return this.refuse(Flash.pkt_denied);
    }
    if (verdict !== "authentic") return this.refuseForAuth(verdict, arrival);
    this.#unprovenKiss = undefined;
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

  /**
   * Asked when a poll is due. Obeys a kiss without authentication, if that has been the only answer
   * to the last one, and returns how long after that poll the next may be sent.
   */
  obeyUnprovenKiss(): { readonly event: PeerEvent; readonly wait: Seconds } | undefined {
    const [{ source, schedule }, kiss] = [this, this.#unprovenKiss];
    if (!kiss) return undefined;
    this.#unprovenKiss = undefined;
    const code = referenceText(kiss.referenceId);
    if (code === "RATE") {
      schedule.slowDown(kiss.poll, MAX_UNPROVEN_POLL);
      source.problem = RATE_LIMITED;
      return { event: "rate_exceeded", wait: schedule.interval(source.hostPoll) };
    }
    const wait = 2 ** MAX_UNPROVEN_POLL;
    const detail = `it refused us (${code}), but without authentication: asking again in ${wait} s`;
    source.reach = 0;
    source.filter.clear();
    source.problem = { kind: "denied", detail };
    return { event: "access_denied", wait };
  }

  /** Judges what an authentic packet says, and the sample that it gave. */
  use({ header, moment }: Arrival, sample: Sample | undefined, local: LocalClock): Outcome {
    const { source } = this;
    const unproven = source.auth?.proventic === false;
    // Anyone can make the packets of a dance, so they say nothing about a source that works.
    if (!(unproven || isIdleKiss(header)) || source.reach === 0) source.adopt(header);
    const detail = unproven ? source.auth?.problem : undefined;
    source.problem = detail === undefined ? undefined : { kind: "badAuth", detail };
    if (source.auth?.expedite) this.schedule.expedite();
    const fault = faultOfHeader(header, sample);
    const failed = fault?.test ?? 0;
    if (failed) source.counts.badHeader++;
    if (fault?.detail && !unproven) this.explain(fault.detail);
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
    if (!auth) return faultOfTrailer(bytes) ? "failed" : "authentic";
    const verdict = auth.verify(bytes, context);
    this.source.authentic = verdict === "authentic";
    return verdict;
  }

  refuse(test: number): Outcome {
    this.source.flash = (this.source.flash & PEER_TESTS) | test;
    return { answered: false };
  }

  /** Notes why packets are refused, unless the source works all the same, or has a worse problem. */
  explain(detail: string): void {
    const { source } = this;
    const worse = source.problem !== undefined && source.problem.kind !== "badReply";
    if ((source.reach & 0b11) === 0 && !worse) source.problem = { kind: "badReply", detail };
  }

  refuseForAuth(verdict: Verdict, { bytes }: Arrival): Outcome {
    const { source } = this;
    const fault = source.auth ? undefined : faultOfTrailer(bytes);
    if (fault) {
      source.counts.badAuth++;
      this.explain(fault);
      return this.refuse(Flash.pkt_auth);
    }
    const known = source.problem?.kind === "badAuth";
    source.counts.badAuth++;
    source.problem = {
      kind: "badAuth",
      detail: source.auth?.problem ??
        (verdict === "nak"
          ? "it does not accept our key: check that both sides have and trust the same key"
          : bytes.length === HEADER_LENGTH
          ? "its packets have no MAC: check that it has and trusts our key"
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
      this.#askedPoll = Math.max(header.poll, this.#askedPoll + 1, source.options.minPoll + 1);
      source.problem = RATE_LIMITED;
      return { answered: true, event: "rate_exceeded", kiss: this.#askedPoll };
    }
    source.reach = 0;
    source.discardSamples();
    source.problem = { kind: "denied", detail: `it refused us (${code}), and is no longer polled` };
    return { answered: true, event: "access_denied", kiss: "denied" };
  }
}
