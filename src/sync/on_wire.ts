/**
 * The on-wire protocol (RFC 5905 section 8), basic and interleaved (RFC 9769): which timestamps to
 * send, whether a packet answers the last one sent, and the round trip that it completes.
 */

import { difference, NO_TIME, type Timestamp } from "../base/time.ts";
import { type Header, isKiss, Mode } from "../wire/packet.ts";
import { Flash } from "../wire/status.ts";
import type { RoundTrip } from "./sample.ts";
import type { Moment } from "./timescale.ts";

export type Timestamps = Pick<Header, "origin" | "receive" | "transmit">;

interface Sent extends Timestamps {
  transmit: Timestamp;
  departure: Moment;
  answered: boolean;
}

interface Heard {
  readonly header: Header;
  readonly arrival: Moment;
  /** When the packet that it answers left; undefined if it answers none. */
  readonly answers?: Moment;
}

/** Unanswered requests after which a server will have forgotten its last transmit time. */
const INTERLEAVED_PATIENCE = 4;
/** Interleaved packets that a peer may answer in basic mode, before it is taken not to read them. */
const MAX_UNANSWERED = 4;

export class OnWire {
  #sent?: Sent;
  #heard?: Heard;
  #sentSinceHeard = 0;
  /** Whether the packet sent last was the only answer to one of theirs. */
  #lastWasSoleAnswer = false;
  #lastWasInterleaved = false;
  #unanswered = 0;

  constructor(private interleave: boolean) {}

  /** Forgets everything, since timestamps from before a step cannot be compared with later ones. */
  reset(): void {
    this.#sent = this.#heard = undefined;
    this.#lastWasSoleAnswer = false;
  }

  /** A client's timestamps, which are random: they tell nothing, and cannot be guessed. */
  request(now: Moment, random: () => Timestamp): Timestamps {
    const last = this.interleave && this.#sentSinceHeard < INTERLEAVED_PATIENCE
      ? this.#heard?.header
      : undefined;
    const receive = last ? random() : NO_TIME;
    return this.#send({ origin: last?.receive ?? NO_TIME, receive, transmit: random() }, now);
  }

  /** A peer's timestamps. `transmit` is now, with its meaningless low bits made random. */
  symmetric(now: Moment, transmit: Timestamp): Timestamps {
    const [heard, previous] = [this.#heard, this.#sent];
    const firstAnswer = heard !== undefined && this.#sentSinceHeard === 0;
    const interleaved = this.interleave && this.#unanswered < MAX_UNANSWERED && firstAnswer &&
      heard.answers !== undefined && this.#lastWasSoleAnswer;
    this.#lastWasSoleAnswer = firstAnswer;
    this.#lastWasInterleaved = interleaved;
    const receive = heard?.arrival.time ?? NO_TIME;
    return this.#send(
      interleaved && previous
        ? { origin: heard.header.receive, receive, transmit: previous.departure.time }
        : { origin: heard?.header.transmit ?? NO_TIME, receive, transmit },
      now,
    );
  }

  /** Takes a later reading for the packet that `symmetric` began. Returns its transmit field. */
  restamp(transmit: Timestamp): Timestamp {
    if (!this.#sent) return transmit;
    return this.#lastWasInterleaved ? this.#sent.transmit : this.#sent.transmit = transmit;
  }

  /** Gives a truer time for the departure of the packet sent last. */
  departed(moment: Moment): void {
    if (this.#sent) this.#sent.departure = moment;
  }

  /** The `Flash` bit of the test that a packet's timestamps fail, or 0. Changes nothing. */
  test(header: Header): number {
    const [sent, last] = [this.#sent, this.#heard?.header];
    const answers = header.origin !== NO_TIME &&
      (header.origin === sent?.transmit || header.origin === sent?.receive);
    // Of a kiss's timestamps only the origin means anything.
    // A peer's receive time is easier to guess than its transmit time, so it proves too little.
    const guessable = header.mode !== Mode.server && header.origin !== sent?.transmit;
    if (isKiss(header)) return answers && !guessable ? 0 : Flash.pkt_bogus;
    if (header.transmit === NO_TIME) return Flash.pkt_unsync;
    if (header.transmit === last?.transmit && header.receive === last.receive) return Flash.pkt_dup;
    if (header.origin === NO_TIME || header.receive === NO_TIME) return Flash.pkt_unsync;
    return answers ? 0 : Flash.pkt_bogus;
  }

  /**
   * Keeps a peer's packet that answers none of ours, so that two peers that have lost track can
   * find each other. It cannot displace a valid one, or a forger could keep them apart.
   */
  overhear(header: Header, arrival: Moment): void {
    if (this.#heard?.answers && this.#sentSinceHeard === 0) return;
    this.#heard = { header, arrival };
    this.#sentSinceHeard = 0;
  }

  /** Takes a packet that has passed `test`. There is no round trip if it would be ambiguous. */
  accept(header: Header, arrival: Moment): { trip?: RoundTrip; interleaved: boolean } {
    const [sent, previous] = [this.#sent, this.#heard];
    if (!sent) return { interleaved: false };
    const interleaved = header.origin !== sent.transmit;
    // A peer repeats its receive time until it hears again, so that does not single out a packet.
    const certain = !interleaved || this.#sentSinceHeard <= 1 ||
      sent.receive !== previous?.arrival.time;
    this.#heard = { header, arrival, answers: certain ? sent.departure : undefined };
    this.#sentSinceHeard = 0;
    const repeated = sent.answered;
    sent.answered = true;
    if (!interleaved) {
      if (this.#lastWasInterleaved) this.#unanswered++;
      return { trip: [sent.departure, header.receive, header.transmit, arrival], interleaved };
    }
    this.interleave = true;
    this.#unanswered = 0;
    if (
      repeated || !previous?.answers || difference(header.transmit, previous.header.receive) < 0
    ) {
      return { interleaved };
    }
    return {
      trip: [previous.answers, previous.header.receive, header.transmit, previous.arrival],
      interleaved,
    };
  }

  #send(timestamps: Timestamps, now: Moment): Timestamps {
    this.#sent = { ...timestamps, departure: now, answered: false };
    this.#sentSinceHeard++;
    return timestamps;
  }
}
