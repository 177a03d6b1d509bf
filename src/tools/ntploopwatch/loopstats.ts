/** The lines of loopstats files: xntpd's and ntploopstat's five columns, and ntpd's six or seven. */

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

export function parseLoopstats(text: string): Parsed {
  const lines = text.split("\n");
  // A line that was cut short may still look whole, with digits missing.
  const torn = lines.pop()?.trim();
  const all = mapColumns(() => new Float64Array(lines.length));
  let [count, bad, firstBad] = [0, 0, 0];
  lines.forEach((line, index) => {
    const match = LINE.exec(line);
    // The second may be a leap second.
    if (match && Number(match[2]) <= DAY + 1) {
      all.time[count] = (Number(match[1]) - MJD_OF_1970) * DAY + Number(match[2]);
      all.offset[count] = Number(match[3]);
      all.frequency[count] = Number(match[4]);
      all.constant[count++] = Number(match[5]);
    } else if (!/^\s*(#|$)/.test(line) && bad++ === 0) firstBad = index + 1;
  });
  const notes = [];
  if (bad === 1) notes.push(`skipped line ${firstBad}, which is not a sample`);
  if (bad > 1) notes.push(`skipped ${bad} lines that are not samples, from line ${firstBad} on`);
  if (torn) notes.push(`skipped the last line (${lines.length + 1}), which is incomplete`);
  return { samples: mapColumns((column) => all[column].subarray(0, count)), notes };
}

/** In order of time. Of samples with one time, as from a file and its copy, the first is kept. */
export function merge(parts: readonly Samples[]): Samples {
  const length = parts.reduce((sum, { time }) => sum + time.length, 0);
  const all = mapColumns((column) => {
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
  const order = [...time.keys()].sort((a, b) => time[a] - time[b])
    .filter((index, i, sorted) => i === 0 || time[index] > time[sorted[i - 1]]);
  return mapColumns((column) => new Float64Array(order.map((index) => all[column][index])));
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
