/** The `leap-seconds.list` of the IERS and NIST. */

import { DAY, NTP_TO_UNIX, type Seconds, type UnixSeconds } from "../../base/time.ts";
import { digest } from "../../wasm/digest.ts";
import { viewOf } from "../../wire/packet.ts";

export const MAX_LEAP_FILE_BYTES = 1 << 20;

export interface LeapTable {
  /** In order. From the midnight `at`, TAI is `taiOffset` ahead of UTC. */
  readonly entries: readonly { readonly at: UnixSeconds; readonly taiOffset: Seconds }[];
  /** Up to when the table is known to be complete. */
  readonly expires: UnixSeconds;
}

export interface LeapFile extends LeapTable {
  readonly hash: "good" | "bad" | "missing";
}

export class LeapFileError extends Error {
  /** @param line From 1; 0 for the file as a whole. */
  constructor(readonly line: number, message: string) {
    super(message);
  }
}

/** The hash is the SHA-1 of the file's digits, outside comments; its words may lack leading zeros. */
function checkHash(stated: string | undefined, digits: string): LeapFile["hash"] {
  if (stated === undefined) return "missing";
  const actual = viewOf(digest("sha1", new TextEncoder().encode(digits)));
  const words = stated.split(/\s+/);
  const same = (word: string, i: number) => Number(`0x${word}`) === actual.getUint32(4 * i);
  return words.length === 5 && words.every(same) ? "good" : "bad";
}

/** Throws a `LeapFileError`. */
export function parseLeapFile(text: string): LeapFile {
  const entries: LeapTable["entries"][number][] = [];
  let expires: UnixSeconds | undefined;
  let hash: string | undefined;
  let digits = "";
  for (const [index, raw] of text.split("\n").entries()) {
    const line = raw.trim();
    const refuse = (why: string) => new LeapFileError(index + 1, `${why}: download the file again`);
    const [, mark, stamp] = /^#([$@])\s*(\d{1,11})$/.exec(line) ?? [];
    if (mark === "@") expires = Number(stamp) - NTP_TO_UNIX;
    hash = /^#h\s+(.*)/i.exec(line)?.[1] ?? hash;
    digits += stamp ?? "";
    if (line === "" || line.startsWith("#")) continue;

    const [, time, offset] = /^(\d{1,11})\s+(\d{1,4})\s*(#.*)?$/.exec(line) ?? [];
    if (!time) throw refuse("expected an NTP time and a TAI offset");
    const entry = { at: Number(time) - NTP_TO_UNIX, taiOffset: Number(offset) };
    const last = entries.at(-1);
    if (entry.at % DAY !== 0) throw refuse(`${time} is not a midnight`);
    if (last && (entry.at <= last.at || Math.abs(entry.taiOffset - last.taiOffset) !== 1)) {
      throw refuse("this is not one leap second after the line before");
    }
    entries.push(entry);
    digits += time + offset;
  }
  if (entries.length === 0 || expires === undefined) {
    const lacks = entries.length === 0 ? "leap seconds" : "expiry line (#@)";
    throw new LeapFileError(0, `it has no ${lacks}: use the leap-seconds.list of tzdata`);
  }
  return { entries, expires, hash: checkHash(hash, digits) };
}
