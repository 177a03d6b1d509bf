/** The telephone time services of NIST, USNO, PTB and NPL (type 18), through a Hayes modem. */

import { add, type Seconds, type Timestamp, toUnix } from "../../src/base/time.ts";
import type { Closable, SerialPort } from "../../src/host/devices.ts";
import { type ClockContext, ClockSource, type Driver, type Receiver } from "../driver.ts";
import { LineSplitter } from "../lines.ts";
import { decodeTimecode, type Timecode } from "./timecodes.ts";

/** When to call, by `mode`. In the third, only setting `flag1` does. */
const [BACKUP, AUTOMATIC] = [0, 1];
/** Bell tones, no carrier signal, hang up when DTR drops, no echo, results in words. */
const SETUP = "ATB1&C0&D2E0L1M1Q0V1Y1";
/** How long each stage of a call may take. `resting` is the pause before the next number. */
const PATIENCE = { setup: 3, dialling: 60, listening: 60, resting: 30 } satisfies Record<
  string,
  Seconds
>;
const ENOUGH_READINGS = 8;
/** Timecodes for which NIST's measurement of the delay is waited for. */
const MAX_PROVISIONAL = 9;
const LINES = { limit: 128, marks: "*#" };

interface Call {
  /** Which of the phone numbers. */
  readonly attempt: number;
  stage: keyof typeof PATIENCE;
  timer?: Closable;
  readings: number;
  provisional: number;
  awaitingMark?: Timecode;
}

class ActsReceiver implements Receiver {
  readonly #splitter = new LineSplitter(LINES);
  #port?: SerialPort;
  #call?: Call;
  #lineStart?: Timestamp;

  /** With `flag2` others may use the modem between calls. */
  constructor(private readonly clock: ClockContext) {
    if (!clock.fudge.flag2) this.#openPort();
  }

  tick(): void {
    const { fudge } = this.clock;
    if (!fudge.flag1) return;
    fudge.flag1 = false;
    if (!this.#call) this.#begin(0);
  }

  poll(): void {
    const { fudge: { mode }, needed } = this.clock;
    if (!this.#call && (mode === AUTOMATIC || (mode === BACKUP && needed))) this.#begin(0);
  }

  #openPort(): SerialPort {
    const { clock } = this;
    const { path = `/dev/acts${clock.unit}`, baud = 19200 } = clock.fudge;
    return this.#port ??= clock.openSerial(path, baud, (bytes, stamp) => {
      for (const byte of bytes) {
        for (const line of this.#splitter.push(Uint8Array.of(byte))) this.#hear(line, stamp);
        if (byte === 0x0a) this.#lineStart = stamp;
      }
    });
  }

  #begin(attempt: number): void {
    const port = this.#openPort();
    port.setLine("dtr", true);
    const call = this.#call = { attempt, stage: "setup", readings: 0, provisional: 0 };
    // With no number, a Spectracom receiver is wired to the port, and is asked directly.
    const direct = this.clock.phones.length === 0;
    port.write(direct ? "T" : `${SETUP}\r`);
    this.#enter(call, direct ? "listening" : "setup");
  }

  #enter(call: Call, stage: Call["stage"]): void {
    call.stage = stage;
    call.timer?.close();
    call.timer = this.clock.after(PATIENCE[stage], () => {
      if (stage === "resting") this.#begin(call.attempt + 1);
      else this.#hangUp(call, `no answer in ${PATIENCE[stage]} s of ${stage}`);
    });
  }

  #hear(line: string, stamp: Timestamp): void {
    const { clock } = this;
    const call = this.#call;
    if (!call || call.stage === "resting") return;
    if (call.stage === "listening" && line !== "NO CARRIER") return this.#listen(call, line, stamp);
    clock.clockstats(line);
    if (call.stage === "setup" && line === "OK") {
      const command = clock.phones[call.attempt];
      clock.clockstats(command);
      this.#port?.write(`${command}\r`);
      this.#enter(call, "dialling");
    } else if (call.stage === "dialling" && line.startsWith("CONNECT")) {
      this.#enter(call, "listening");
    } else if (/^(NO |BUSY|ERROR)/.test(line)) this.#hangUp(call, `the modem says ${line}`);
  }

  #listen(call: Call, line: string, stamp: Timestamp): void {
    const { clock } = this;
    // NIST times the echo of its mark, and then sends early by half of that.
    if (LINES.marks.includes(line.slice(-1))) this.#port?.write(line.slice(-1));
    const awaited = call.awaitingMark;
    call.awaitingMark = undefined;
    if (line === "*" && awaited) return this.#use(call, awaited, stamp);
    const code = decodeTimecode(line, Math.max(toUnix(clock.steered(stamp)), clock.baseDate));
    if (!code) return;
    clock.timecode = line;
    if (code.provisional && call.provisional++ < MAX_PROVISIONAL) return;
    if (code.onTime === "nextMark") call.awaitingMark = code;
    else this.#use(call, code, code.onTime === "mark" ? stamp : this.#lineStart);
  }

  #use(call: Call, { time, leap, service }: Timecode, stamp: Timestamp | undefined): void {
    const { clock } = this;
    if (stamp === undefined) return;
    clock.measured({ time: add(time, clock.fudge.time1), stamp, leap, referenceId: service });
    if (++call.readings >= ENOUGH_READINGS) this.#hangUp(call, "done");
  }

  #hangUp(call: Call, cause: string): void {
    const { clock } = this;
    call.timer?.close();
    this.#call = undefined;
    this.#port?.setLine("dtr", false);
    if (clock.fudge.flag2) {
      this.#port?.close();
      this.#port = undefined;
    }
    if (call.readings > 0) {
      clock.clockstats(clock.timecode);
      return clock.deliver();
    }
    clock.report({ trouble: "no_reply", detail: cause });
    if (call.attempt + 1 < clock.phones.length) this.#enter(this.#call = call, "resting");
  }
}

export const driver: Driver = {
  description: "Automated Computer Time Service",
  referenceId: "NONE",
  precision: -10,
  clockSource: ClockSource.telephone,
  role: () => "modem",
  polls: [10, 14],
  onDemand: true,
  start: (clock) => new ActsReceiver(clock),
};
