/** The lines of loopstats files: xntpd's and ntploopstat's five columns, and ntpd's six or seven. */

import { Fatal } from "../../base/errors.ts";
import { DAY, MJD_OF_1970, type UnixSeconds } from "../../base/time.ts";

/** By column, since a year may have millions. */
export interface Samples {
  readonly time: Float64Array;
  readonly offset: Float64Array;
  /** In ppm. */
  readonly frequency: Float64Array;
  /** The time constant, poll exponent or compliance. NaN where a line has none. */
  readonly constant: Float64Array;
}

export interface Parsed {
  readonly samples: Samples;
  /** On what was skipped. */
  readonly notes: string[];
}

/** Of all files together: five years at one in 16 s, in 320 MB. */
export const MAX_SAMPLES = 10_000_000;
/** Bytes that are made into text at once. */
const PIECE = 1 << 16;
const [NEWLINE, SPACE] = [0x0a, 0x20];

/** Short enough to be finite, and for sums of squares to be so. */
const NUMBER = String.raw`[-+]?\d{1,12}(?:\.\d{0,24})?(?:[eE](?:-\d{1,2}|\+?0?\d))?`;
const LINE = new RegExp(
  String.raw`^\s*(\d{5})\s+(\d{1,5}(?:\.\d*)?)\s+(${NUMBER})\s+(${NUMBER})` +
    String.raw`(?:(?:\s+${NUMBER}\s+${NUMBER})?\s+(${NUMBER})|\s+${NUMBER}\s+${NUMBER})\s*$`,
);

export function mapColumns(make: (column: keyof Samples) => Float64Array): Samples {
  return {
    time: make("time"),
    offset: make("offset"),
    frequency: make("frequency"),
    constant: make("constant"),
  };
}

/** Each column's old memory is given up at once. */
function resized(samples: Samples, length: number): Samples {
  return mapColumns((column) => {
    const buffer = samples[column].buffer as ArrayBuffer;
    return new Float64Array(buffer.transferToFixedLength(length * Float64Array.BYTES_PER_ELEMENT));
  });
}

/** The complete lines of a text, which is never held whole. One that is too long is cut short. */
function* linesOf(bytes: Uint8Array): Generator<string[]> {
  const decoder = new TextDecoder();
  for (let at = 0; at < bytes.length;) {
    const length = bytes.subarray(at, at + PIECE).lastIndexOf(NEWLINE);
    if (length >= 0) yield decoder.decode(bytes.subarray(at, at + length)).split("\n");
    else yield [`${decoder.decode(bytes.subarray(at, at + 80))}...`];
    at = length >= 0 ? at + length + 1 : bytes.indexOf(NEWLINE, at) + 1;
  }
}

/** @param room The most samples to take; a `Fatal` is thrown at one more. */
export function parseLoopstats(bytes: Uint8Array, room: number = MAX_SAMPLES): Parsed {
  const end = bytes.lastIndexOf(NEWLINE) + 1;
  // A line that was cut short may still look whole, with digits missing.
  const torn = bytes.subarray(end).some((byte) => byte > SPACE);
  let all = mapColumns(() => new Float64Array(1024));
  let [lines, count, bad, firstBad] = [0, 0, 0, 0];
  for (const piece of linesOf(bytes.subarray(0, end))) {
    for (const line of piece) {
      lines++;
      if (line === "") continue;
      const match = LINE.exec(line);
      // The second may be a leap second.
      if (!match || Number(match[2]) > DAY + 1) {
        if (!/^\s*(#|$)/.test(line) && bad++ === 0) firstBad = lines;
        continue;
      }
      if (count >= room) throw new Fatal(`there are over ${MAX_SAMPLES} samples: name fewer files`);
      if (count === all.time.length) all = resized(all, Math.min(2 * count, room));
      all.time[count] = (Number(match[1]) - MJD_OF_1970) * DAY + Number(match[2]);
      all.offset[count] = Number(match[3]);
      all.frequency[count] = Number(match[4]);
      all.constant[count++] = Number(match[5]);
    }
  }
  const notes = [];
  if (bad === 1) notes.push(`skipped line ${firstBad}, which is not a sample`);
  if (bad > 1) notes.push(`skipped ${bad} lines that are not samples, from line ${firstBad} on`);
  if (torn) notes.push(`skipped the last line (${lines + 1}), which is incomplete`);
  return { samples: resized(all, count), notes };
}

/** In order of time. Of samples with one time, as from a file and its copy, the first is kept. */
export function merge(parts: readonly Samples[]): Samples {
  const length = parts.reduce((sum, { time }) => sum + time.length, 0);
  const all = parts.length === 1 ? parts[0] : mapColumns((column) => {
    const joined = new Float64Array(length);
    let at = 0;
    for (const part of parts) {
      joined.set(part[column], at);
      at += part[column].length;
    }
    return joined;
  });
  const { time } = all;
  if (time.every((value, i) => i === 0 || value > time[i - 1])) return all;
  const order = new Uint32Array(length).map((_, i) => i).sort((a, b) => time[a] - time[b] || a - b)
    .filter((index, i, sorted) => i === 0 || time[index] > time[sorted[i - 1]]);
  return mapColumns((column) =>
    new Float64Array(order.length).map((_, i) => all[column][order[i]])
  );
}

export interface Selection {
  /** Only this many of the last, unless both `start` and `end` are given. */
  readonly samples?: number;
  readonly start?: UnixSeconds;
  readonly end?: UnixSeconds;
}

export function select(all: Samples, { samples, start, end }: Selection): Samples {
  const from = all.time.findLastIndex((time) => time < (start ?? -Infinity)) + 1;
  const to = all.time.findLastIndex((time) => time <= (end ?? Infinity)) + 1;
  const most = start !== undefined && end !== undefined ? Infinity : samples ?? Infinity;
  return mapColumns((column) => all[column].subarray(Math.max(from, to - most), to));
}
