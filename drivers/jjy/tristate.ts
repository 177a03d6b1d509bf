/** Tristate's receivers, which are asked for their status, the date and the time in turn. */

import { add, difference, type Seconds, type Timestamp } from "../../src/base/time.ts";
import type { SerialPort } from "../../src/host/devices.ts";
import type { ClockContext, Receiver, Trouble } from "../driver.ts";
import { LineSplitter } from "../lines.ts";
import { Confirmation } from "../timecodes/confirmation.ts";
import { type DateHints, decode, type Timecode, unlocked } from "../timecodes/format.ts";
import { hintsOf } from "../timecodes/receiver.ts";
import { TRISTATE } from "./formats.ts";

/** The form of the answer to each command. */
const ANSWERS = {
  stus: /^((un)?adjusted|\*[RGU]|\+U)$/,
  time: /^\d\d:\d\d:\d\d$/,
  date: /^\d{4}\/\d\d\/\d\d( \w{3})?$/,
  stim: /^\d\d:\d\d:\d\d$/,
};
type Command = keyof typeof ANSWERS;

export interface TristateDevice {
  /** The command whose answer comes on the second. */
  readonly onTime: "stim" | "time";
}

/** The other answers mean that it runs on its own clock, or gives GPS time. */
const LOCKED = ["adjusted", "*U", "+U"];
const PATIENCE: Seconds = 2.5;
/** The most that the time may move on while the date is fetched. */
const LONGEST: Seconds = 3;

/** The time is asked for before the date too, which shows whether midnight came between. */
export function decodeAnswers(
  [before, date, after]: readonly string[],
  hints: DateHints,
): Timecode | Trouble {
  const [first, last] = [before, after].map((time) => decode(TRISTATE, `${date} ${time}`, hints));
  if (!first || !last) return { trouble: "bad_format", detail: "not a date and a time" };
  if ("trouble" in first) return first;
  if ("trouble" in last) return last;
  const passed = difference(last.time, first.time);
  return passed >= 0 && passed <= LONGEST
    ? last
    : { trouble: "bad_time", detail: "the date may be of another day than the time" };
}

export class TristateReceiver implements Receiver {
  readonly #port: SerialPort;
  readonly #confirmation = new Confirmation();
  /** Those of this round that are yet to be answered. The first has been sent, at `#askedAt`. */
  #commands: Command[] = [];
  #askedAt = -Infinity;
  #answers: string[] = [];
  /** Whether it has ever answered `stus`. If so, it gives no time without that answer. */
  #tellsStatus = false;

  constructor(
    private readonly clock: ClockContext,
    defaultPath: string,
    private readonly device: TristateDevice,
  ) {
    const { path = defaultPath, baud = 9600 } = clock.fudge;
    const splitter = new LineSplitter({ limit: 100 });
    this.#port = clock.openSerial(path, baud, (bytes, stamp) => {
      for (const line of splitter.push(bytes)) this.#hear(line.replace(/^\$Cmd>/, ""), stamp);
    });
  }

  tick(): void {
    const [pending, ...rest] = this.#commands;
    if (pending && this.clock.monotonic() - this.#askedAt < PATIENCE) return;
    this.#answers = [];
    const goesOn = pending === "stus" && !this.#tellsStatus;
    this.#ask(goesOn ? rest : ["stus", "time", "date", this.device.onTime]);
  }

  poll(): void {
    if (this.clock.timecode) this.clock.clockstats(this.clock.timecode);
  }

  #ask(commands: Command[]): void {
    this.#commands = commands;
    this.#askedAt = this.clock.monotonic();
    if (commands.length > 0) this.#port.write(`${commands[0]}\r\n`);
  }

  #hear(line: string, stamp: Timestamp): void {
    const { clock } = this;
    const [command, ...rest] = this.#commands;
    // The GPS clock sends NMEA sentences between its answers.
    if (!command || line === "" || line.startsWith("$")) return;
    if (!ANSWERS[command].test(line)) {
      return clock.report({ trouble: "bad_format", detail: `not an answer to "${command}"` });
    }
    if (command === "stus") {
      this.#tellsStatus = true;
      if (LOCKED.includes(line)) return this.#ask(rest);
      this.#commands = [];
      this.#confirmation.forget();
      return clock.report(unlocked(`is not synchronised (${line})`));
    }
    this.#answers.push(line);
    this.#ask(rest);
    if (rest.length > 0) return;
    clock.timecode = `${this.#answers.slice(1).join(" ")} JST`;
    const outcome = decodeAnswers(this.#answers, hintsOf(clock));
    if ("trouble" in outcome) clock.report(outcome);
    else if (this.#confirmation.accepts(outcome, clock.monotonic())) {
      clock.measured({ time: add(outcome.time, clock.fudge.time1), stamp });
    }
  }
}
