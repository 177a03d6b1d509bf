/** A GPS receiver that speaks NMEA 0183 (type 20), with or without its pulses. */

import { splitHostPort } from "../../src/base/address.ts";
import { add, difference, type Seconds, type Timestamp, toUnix } from "../../src/base/time.ts";
import type { BaudRate, SerialPort } from "../../src/host/devices.ts";
import { erasIn, timestampOf } from "../calendar.ts";
import {
  type ClockContext,
  ClockSource,
  type Driver,
  type Receiver,
  type Trouble,
} from "../driver.ts";
import { median } from "../median_filter.ts";
import { OptionalPulses, PULSE_PRECISION, pulseCorrection } from "../pulse_input.ts";
import { PULSE_LIFE, TimecodeDelay } from "../timecode_delay.ts";
import { type Fix, Mode, NmeaDecoder } from "./decoder.ts";
import { parseSentence, type Sentence, sentenceSplitter, withoutPosition } from "./sentences.ts";

/** By bits 4 to 6 of `mode`. */
const SPEEDS: readonly BaudRate[] = [4800, 9600, 19200, 38400, 57600, 115200];
const DELAYS_KEPT = 32;
/** Seconds with input that gives neither a time nor a reason against one, before that is said. */
const IDLE_INPUT = 5;

const NO_SENTENCES: Trouble = {
  trouble: "bad_format",
  detail: "bytes come, but no NMEA sentences: is baud right?",
};
const NONE_SELECTED: Trouble = {
  trouble: "no_reply",
  detail: "sentences come, but no new time in those that mode selects",
};

function newTally() {
  return { total: 0, accepted: 0, rejected: 0, malformed: 0, filtered: 0, pulsed: 0 };
}

class NmeaReceiver implements Receiver {
  readonly #decoder = new NmeaDecoder();
  readonly #pulses: OptionalPulses;
  #usedPulse?: Timestamp;
  readonly #delay: TimecodeDelay;
  #tally = newTally();
  /** Of the sentences behind the daemon's clock. */
  #delays: Seconds[] = [];
  #joined = false;
  /** In how many seconds such input has come, the last of them, and whether sentences were among it. */
  #idle?: { seconds: number; at: Seconds; sentences: boolean };

  constructor(private readonly clock: ClockContext) {
    const { fudge } = clock;
    this.#delay = new TimecodeDelay(clock, "time2");
    const splitter = sentenceSplitter();
    const data = (bytes: Uint8Array, stamp: Timestamp) => {
      splitter.push(bytes).forEach((line) => this.#hear(line, stamp));
      this.#noteIdleInput();
    };
    const path = fudge.path ?? `/dev/gps${clock.unit}`;
    // For nmead, the path is `host:port`, or a link whose text is.
    const target = clock.devices.follow(path) ?? path;
    const server = target.includes("/") ? undefined : splitHostPort(target);
    const baud = fudge.baud ?? SPEEDS[(fudge.mode >> 4) & 7] ?? SPEEDS[0];
    let port: SerialPort | undefined;
    if (server?.port) clock.openTcp(server.host, server.port, "", data);
    else port = clock.openSerial(path, baud, data);
    const correction = () => fudge.flag1 ? pulseCorrection(clock) : undefined;
    this.#pulses = new OptionalPulses(
      clock,
      { path, port },
      `/dev/gpspps${clock.unit}`,
      correction,
    );
  }

  poll(): void {
    const { clock } = this;
    const counts = Object.values(this.#tally).join(" ");
    if (clock.fudge.mode & Mode.logCounts) {
      clock.clockstats(`${clock.timecode || "(none)"}  ${counts}`);
    } else if (this.#tally.total > 0 && clock.timecode) clock.clockstats(clock.timecode);
    this.#tally = newTally();
  }

  jumped(): void {
    this.#pulses.forget();
    this.#delays = [];
  }

  variables(): Record<string, string> {
    const byClock = this.#delays.length > 0 ? median(this.#delays) : undefined;
    const delay = this.#delay.measured?.delay ?? byClock;
    return delay === undefined ? {} : { sentence_delay: (delay * 1000).toFixed(3) };
  }

  /** The commonest mistakes of a setup would otherwise look like a silent receiver. */
  #noteIdleInput(): void {
    const { clock } = this;
    const now = clock.monotonic();
    const idle = this.#idle ??= { seconds: 0, at: now, sentences: false };
    if (now - idle.at < 0.9) return;
    idle.at = now;
    if (++idle.seconds >= IDLE_INPUT) clock.report(idle.sentences ? NONE_SELECTED : NO_SENTENCES);
  }

  #hear(line: string, stamp: Timestamp): void {
    const { clock } = this;
    const { fudge, baseDate } = clock;
    const sentence = parseSentence(line);
    if (!sentence) return;
    this.#tally.total++;
    if (this.#idle) this.#idle.sentences = true;
    const hostTime = toUnix(clock.steered(stamp));
    const outcome = this.#decoder.decode(sentence, {
      mode: fudge.mode,
      baseDate,
      eras: erasIn(fudge.time1),
      elapsed: clock.monotonic(),
      hostTime,
    });
    if (outcome === undefined) return;
    if (fudge.mode & Mode.logDelay) {
      clock.clockstats(`delay ${(hostTime % 1).toFixed(6)} $${sentence.fields[0]}`);
    }
    if (outcome === "filtered") return void this.#tally.filtered++;
    this.#idle = undefined;
    this.#show(line, sentence);
    if ("trouble" in outcome) {
      this.#tally[outcome.trouble === "bad_signal" ? "rejected" : "malformed"]++;
      return clock.report(outcome);
    }
    this.#tally.accepted++;
    if (this.#decoder.gpsTime) clock.warn("ZDG gives GPS time, which is used as if it were UTC");
    // The port may have been opened in the middle of a burst, so that the first time comes late.
    if (this.#joined) this.#use(outcome, stamp);
    this.#joined = true;
  }

  /** In a damaged sentence the position may be in any field. */
  #show(line: string, sentence: Sentence): void {
    const { clock } = this;
    if (!clock.fudge.flag4) clock.timecode = line;
    else if (sentence.checksum !== "wrong") clock.timecode = withoutPosition(sentence);
  }

  #use(fix: Fix, stamp: Timestamp): void {
    const { clock } = this;
    const time = timestampOf(fix.midnight, fix.seconds);
    if (this.#pair(time, stamp)) return;
    const { time2 } = clock.fudge;
    this.#delay.use({ time: add(time, time2), stamp }, clock.fudge.flag1);
    // A clock that follows these sentences would show them to have no delay.
    if (clock.followed && time2 === 0) this.#delays = [];
    else this.#delays.push(difference(clock.steered(stamp), time));
    if (this.#delays.length > DELAYS_KEPT) this.#delays.shift();
  }

  /** Numbers the last pulse by a sentence, if that is beyond doubt. False if there is no pulse. */
  #pair(time: Timestamp, stamp: Timestamp): boolean {
    const { clock } = this;
    const pulse = this.#pulses.latest();
    if (pulse === undefined) return false;
    const correction = pulseCorrection(clock);
    const start = add(pulse, -correction);
    if (Math.abs(difference(stamp, start)) > PULSE_LIFE) return false;
    const second = this.#delay.measure(time, stamp, start);
    if (second === undefined) this.#delay.reportDoubt();
    else if (pulse !== this.#usedPulse) {
      this.#usedPulse = pulse;
      this.#tally.pulsed++;
      clock.measured({
        time: add(second, correction),
        stamp: pulse,
        precision: PULSE_PRECISION,
        pulsed: !(clock.fudge.mode & Mode.quietPps),
      });
    }
    return true;
  }
}

export const driver: Driver = {
  description: "NMEA GPS Clock",
  referenceId: "GPS",
  precision: -9,
  clockSource: ClockSource.uhfRadio,
  calibrates: "time2",
  start: (clock) => new NmeaReceiver(clock),
};
