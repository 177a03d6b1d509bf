/** From a receiver's sentences to one time for each of its fixes. */

import { DAY, type Seconds, type UnixSeconds } from "../../src/base/time.ts";
import { intoEra, nearestMidnight } from "../calendar.ts";
import type { Trouble } from "../driver.ts";
import { type Format, FORMATS, type Sentence } from "./sentences.ts";

/** The bits of `mode`, besides those of the sentences and the speed. */
export const Mode = { logDelay: 0x80, logCounts: 0x10000, quietPps: 0x20000, trustDate: 0x40000 };
const SENTENCE_BITS = 0xff0f;

export interface Situation {
  readonly mode: number;
  readonly baseDate: UnixSeconds;
  /** Added to the receiver's date. */
  readonly eras: Seconds;
  /** A monotonic clock, and the host's idea of the date, which is the last resort. */
  readonly elapsed: Seconds;
  readonly hostTime: UnixSeconds;
}

export interface Fix {
  readonly midnight: UnixSeconds;
  readonly seconds: Seconds;
}

/** `filtered`: not selected, a repeat of the last time, or held back for what is yet to be heard. */
export type Outcome = Fix | Trouble | "filtered";

/** How long it takes to hear every kind of sentence that a receiver sends. */
const CYCLE: Seconds = 3;
/** For how long a fix vouches for sentences that have no status. */
const FIX_LIFE: Seconds = 15;
/** Sentences of one fix may round its time differently. */
const SAME_TIME: Seconds = 0.015;
const NO_FIX: Trouble = { trouble: "bad_signal", detail: "the receiver has no fix" };

/** `a - b` for times of day, the short way round midnight. */
function ahead(a: Seconds, b: Seconds): Seconds {
  return a - b + nearestMidnight(a, b);
}

function selects(mode: number, wanted: (format: Format) => boolean): boolean {
  const bits = mode & SENTENCE_BITS || SENTENCE_BITS;
  return Object.values(FORMATS).some((format) => bits & format.bit && wanted(format));
}

export class NmeaDecoder {
  /** It has sent ZDG, which is GPS time and does not mix with UTC. */
  gpsTime = false;
  /** Those that must have a checksum: RMC, and any that has had one. */
  readonly #checked = new Set<Format>([FORMATS.RMC]);
  #firstHeard?: Seconds;
  #firstUndated?: Seconds;
  /** What the last sentence with a status said. */
  #status?: { readonly fix: boolean; readonly seconds?: Seconds; readonly at: Seconds };
  /** What GSA said, which has a status and no time. */
  #satellitesFix?: boolean;
  /** The time in the last sentence without a status, and whether those run ahead of the others. */
  #bareSeconds?: Seconds;
  #bareLeads = false;
  #dated?: { readonly time: UnixSeconds; readonly at: Seconds };
  #lastSeconds?: Seconds;

  /** Undefined for a sentence that does not tell the time. */
  decode(sentence: Sentence, situation: Situation): Outcome | undefined {
    const { format, fields, checksum, seconds } = sentence;
    this.#firstHeard ??= situation.elapsed;
    if (fields[0].endsWith("GSA") && checksum !== "wrong") this.#satellitesFix = +fields[2] > 1;
    if (!format) return undefined;
    if (checksum === "right") this.#checked.add(format);
    const intact = checksum === "right" || (checksum === "absent" && !this.#checked.has(format));
    // Sentences that are not selected still tell whether there is a fix.
    if (intact) this.#note(format, sentence, situation.elapsed);
    if (!selects(situation.mode, (other) => other === format)) return "filtered";
    if (!intact) return { trouble: "bad_format", detail: `a sentence's checksum is ${checksum}` };
    this.gpsTime ||= format === FORMATS.ZDG;
    if (this.gpsTime && format !== FORMATS.ZDG) return "filtered";

    const objection = format.fix
      ? (format.fix(fields) ? undefined : NO_FIX)
      : this.#objectionToBare(sentence, situation);
    if (objection) return objection;
    if (seconds === undefined) return { trouble: "bad_time", detail: "a sentence has a bad time" };
    // A timestamp cannot name second 60, and the next sentence comes soon enough.
    if (seconds >= DAY) return "filtered";
    const midnight = format.date
      ? this.#ownDate(format, fields, seconds, situation)
      : this.#carriedDate(seconds, situation);
    if (typeof midnight !== "number") return midnight;

    // Only the first sentence of a fix comes at a steady delay after it.
    if (Math.abs(ahead(seconds, this.#lastSeconds ?? NaN)) < SAME_TIME) return "filtered";
    this.#lastSeconds = seconds;
    // ZDG names the next pulse.
    return { midnight, seconds: format === FORMATS.ZDG ? seconds - 1 : seconds };
  }

  #note(format: Format, { fields, seconds }: Sentence, at: Seconds): void {
    if (!format.fix) return void (this.#bareSeconds = seconds);
    this.#status = { fix: format.fix(fields), seconds, at };
    if (seconds === undefined || this.#bareSeconds === undefined) return;
    this.#bareLeads = ahead(this.#bareSeconds, seconds) > SAME_TIME;
    this.#bareSeconds = undefined;
  }

  /** ZDA and PUBX,04 run on from a receiver's own clock, so that others must vouch for them. */
  #objectionToBare(sentence: Sentence, situation: Situation): Trouble | "filtered" | undefined {
    const { elapsed, mode } = situation;
    if (sentence.format === FORMATS.PUBX04 && sentence.fields[6]?.endsWith("D")) {
      return { trouble: "bad_signal", detail: "the receiver has yet to learn the leap seconds" };
    }
    const status = this.#status;
    if (!status) {
      if (this.#satellitesFix === false) return NO_FIX;
      return elapsed - (this.#firstHeard ?? elapsed) < CYCLE ? "filtered" : undefined;
    }
    if (!status.fix || elapsed - status.at > FIX_LIFE) return NO_FIX;
    if (sentence.seconds === undefined || status.seconds === undefined) return undefined;
    const lead = ahead(sentence.seconds, status.seconds);
    // A receiver that has just restarted has had no time to say so.
    if (Math.abs(lead - (elapsed - status.at)) > 2) return NO_FIX;
    const disagrees = this.#bareLeads || lead < -SAME_TIME;
    return disagrees && selects(mode, (other) => !!other.fix && other !== FORMATS.ZDG)
      ? "filtered"
      : undefined;
  }

  #ownDate(
    format: Format,
    fields: readonly string[],
    seconds: Seconds,
    { mode, baseDate, eras, elapsed }: Situation,
  ): UnixSeconds | Trouble {
    const stated = format.date?.(fields, seconds, baseDate);
    if (stated === undefined) return { trouble: "bad_date", detail: "a sentence has a bad date" };
    const trusted = mode & Mode.trustDate && !format.eraless;
    const midnight = trusted ? stated + eras : intoEra(stated + seconds, baseDate) - seconds;
    this.#dated = { time: midnight + seconds, at: elapsed };
    return Math.round(midnight);
  }

  #carriedDate(seconds: Seconds, situation: Situation): UnixSeconds | Trouble | "filtered" {
    const { mode, baseDate, elapsed, hostTime } = situation;
    if (this.#dated) return nearestMidnight(seconds, this.#dated.time + elapsed - this.#dated.at);
    this.#firstUndated ??= elapsed;
    if (elapsed - this.#firstUndated < CYCLE && selects(mode, ({ date }) => !!date)) {
      return "filtered";
    }
    if (hostTime >= baseDate) return nearestMidnight(seconds, hostTime);
    return {
      trouble: "bad_date",
      detail: "the sentences in use have no date, and the system's is before the base date",
    };
  }
}
