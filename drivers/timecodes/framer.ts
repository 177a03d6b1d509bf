/** Timecodes out of a stream of bytes that may be cut anywhere, each with its on-time stamp. */

import { difference, type Seconds, type Timestamp } from "../../src/base/time.ts";
import type { Format } from "./format.ts";

export interface Frame {
  readonly format: Format;
  readonly text: string;
  readonly stamp: Timestamp;
}

/** More characters than the longest timecode has. */
const KEPT = 96;
/** Characters that are further apart are not of one timecode. */
const LONGEST: Seconds = 1.5;

export class Framer {
  /** The characters since the last timecode. */
  skipped = 0;
  #text = "";
  #stamps: Timestamp[] = [];

  constructor(private readonly formats: readonly Format[]) {}

  /** The parity bit is dropped. As in ntpd, bytes that are read together have one stamp. */
  push(bytes: Uint8Array, stamp: Timestamp): Frame[] {
    const frames: Frame[] = [];
    for (const byte of bytes) {
      this.#text = this.#text.slice(1 - KEPT) + String.fromCharCode(byte & 0x7f);
      if (this.#stamps.push(stamp) > KEPT) this.#stamps.shift();
      this.skipped++;
      for (const format of this.formats) {
        const match = format.pattern.exec(this.#text);
        if (!match) continue;
        const first = this.#stamps[match.index];
        [this.#text, this.#stamps, this.skipped] = ["", [], 0];
        if (Math.abs(difference(stamp, first)) > LONGEST) continue;
        frames.push({ format, text: match[0], stamp: format.onTime === "first" ? first : stamp });
      }
    }
    return frames;
  }
}
