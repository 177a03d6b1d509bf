/** Runs a receiver that sends timecodes of plain text on a serial port. */

import { difference, type Seconds, toUnix } from "../../src/base/time.ts";
import type { BaudRate, Framing, SerialPort } from "../../src/host/devices.ts";
import type { ClockContext, Receiver } from "../driver.ts";
import { Confirmation } from "./confirmation.ts";
import { type DateHints, decode, type Format } from "./format.ts";
import { type Frame, Framer } from "./framer.ts";
import { type Fudges, TimecodeOutput } from "./output.ts";

export interface TextDevice {
  readonly baud: BaudRate;
  readonly framing?: Framing;
  readonly formats: readonly Format[];
  /** Asks for one timecode. It is sent each second. */
  readonly request?: string;
  /** Turns the timecodes on. It is sent at the start, and while there are none. */
  readonly setUp?: string;
}

/** So many characters with no timecode among them are noise. */
const NOISE = 200;
const SET_UP_AFTER: Seconds = 8;

export function hintsOf(clock: ClockContext): DateHints {
  return { baseDate: clock.baseDate, hostTime: toUnix(clock.steered(clock.now())) };
}

export class TextReceiver implements Receiver {
  readonly #port: SerialPort;
  readonly #output: TimecodeOutput;
  readonly #confirmation = new Confirmation();
  #heardAt = -Infinity;
  #heardSincePoll = false;
  #requests = 0;

  constructor(
    private readonly clock: ClockContext,
    defaultPath: string,
    private readonly device: TextDevice,
    fudges: Fudges,
  ) {
    const { path = defaultPath, baud = device.baud } = clock.fudge;
    const framer = new Framer(device.formats);
    const port = this.#port = clock.openSerial(path, baud, (bytes, stamp) => {
      framer.push(bytes, stamp).forEach((frame) => this.#hear(frame));
      if (framer.skipped < NOISE) return;
      framer.skipped = 0;
      const detail = "bytes come, but no timecodes: are the subtype and baud right?";
      clock.report({ trouble: "bad_format", detail });
    }, { framing: device.framing });
    this.#output = new TimecodeOutput(clock, fudges, { path, port });
  }

  tick(): void {
    const { clock, device: { request, setUp } } = this;
    if (setUp && clock.monotonic() - this.#heardAt > SET_UP_AFTER) {
      this.#heardAt = clock.monotonic();
      this.#port.write(setUp);
    }
    // Asking all over a tenth of a second averages out an answer that is cut to tenths.
    if (request) clock.after((3 * this.#requests++ % 10) / 100, () => this.#port.write(request));
  }

  poll(): void {
    if (this.#heardSincePoll) this.clock.clockstats(this.clock.timecode);
    this.#heardSincePoll = false;
  }

  #hear({ format, text, stamp }: Frame): void {
    const { clock } = this;
    this.#heardAt = clock.monotonic();
    this.#heardSincePoll = true;
    clock.timecode = text.replace(/[^ -~]/g, "");
    const outcome = decode(format, text, hintsOf(clock));
    if (!outcome) return;
    if ("trouble" in outcome) {
      if (outcome.trouble === "bad_signal") this.#confirmation.forget();
      return clock.report(outcome);
    }
    const at = this.#heardAt - difference(clock.now(), stamp);
    if (this.#confirmation.accepts(outcome, at)) this.#output.give(outcome, stamp);
  }
}
