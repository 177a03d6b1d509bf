/** A pseudo-terminal that stands in for a serial port, under a name that outlives a replug. */

import { systemTime } from "../../src/host/linux/clock.ts";
import { Open, openFile, readSome, writeSome } from "../../src/host/linux/files.ts";
import { bindLibc, check, closeDescriptor, stringAt, struct } from "../../src/host/linux/libc.ts";
import { ioctl, SPEED_CODES, Termios, Tty } from "../../src/host/linux/terminal.ts";
import { toUnix } from "../../src/base/time.ts";
import { sleep } from "../support/process.ts";

const libc = bindLibc({
  unlockpt: { parameters: ["i32"], result: "i32" },
  ptsname: { parameters: ["i32"], result: "pointer" },
});
const CBAUD = 0o10017;

/** The system clock, in Unix seconds. */
export const now = () => toUnix(systemTime());

/** Waits for a time of the system clock. False if the machine was too busy to wake on time. */
export async function until(time) {
  await sleep(Math.max(time - now() - 0.004, 0));
  while (now() < time);
  return now() - time < 0.002;
}

/** Calls `action(second)` as each second begins on a clock that is `ahead` of the system's. */
export async function everySecond(ahead, action, ended = () => false) {
  while (!ended()) {
    const second = Math.floor(now() + ahead) + 1;
    if (await until(second - ahead)) action(second);
  }
}

export class Pty {
  /** Is given what the other side writes, which is looked for every `milliseconds`. */
  onInput;
  ended = false;
  #master;
  #timer;

  constructor(path, onInput, milliseconds = 1) {
    Object.assign(this, { path, onInput });
    this.plug();
    if (onInput) this.#timer = setInterval(() => this.#read(), milliseconds);
  }

  plug() {
    this.#master = openFile("/dev/ptmx", Open.readWrite | Open.nonBlocking);
    check(libc.unlockpt(this.#master), "unlockpt");
    Deno.symlinkSync(stringAt(libc.ptsname(this.#master)), this.path);
  }

  unplug() {
    if (this.#master === undefined) return;
    Deno.removeSync(this.path);
    closeDescriptor(this.#master);
    this.#master = undefined;
  }

  write(data) {
    if (this.#master === undefined) return;
    writeSome(this.#master, typeof data === "string" ? new TextEncoder().encode(data) : data);
  }

  /** The speed that the other side has set. */
  get baud() {
    const { bytes, view } = struct(Termios.size);
    check(ioctl(this.#master, Tty.TCGETS, bytes), this.path);
    const code = view.getUint32(Termios.c_cflag, true) & CBAUD;
    return Number(Object.keys(SPEED_CODES).find((baud) => SPEED_CODES[baud] === code));
  }

  everySecond(ahead, action) {
    everySecond(ahead, action, () => this.ended);
  }

  #read() {
    const buffer = new Uint8Array(256);
    const count = this.#master === undefined ? 0 : readSome(this.#master, buffer);
    if (count > 0) this.onInput(new TextDecoder().decode(buffer.subarray(0, count)));
  }

  [Symbol.dispose]() {
    this.ended = true;
    clearInterval(this.#timer);
    this.unplug();
  }
}
