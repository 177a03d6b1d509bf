/** The lines of `ntpdate`, in the words of the original, which scripts look for. */

import { signed } from "../../base/text.ts";
import { DAY, difference, type Seconds, type Timestamp } from "../../base/time.ts";
import { formatReferenceId, UNSYNCHRONISED } from "../../wire/packet.ts";
import { dateOf, digits, leapBits, MONTHS, prettyDate, right } from "../query/format.ts";
import { departureOf, type Reading } from "../sntp/reading.ts";
import { bestReading, type Sampled } from "../sntp/sampling.ts";
import { MAX_SAMPLES } from "./flags.ts";

const LONGEST_DELAY: Seconds = 8;

/** `20 Dec 07:10:03 ntpdate[23796]: MESSAGE`, in local time. */
export function logLine(now: Timestamp, pid: number, message: string): string {
  const date = dateOf(now);
  const clock = [date.getHours(), date.getMinutes(), date.getSeconds()].map((n) => digits(n, 2));
  const day = `${right(date.getDate(), 2)} ${MONTHS[date.getMonth()]}`;
  return `${day} ${clock.join(":")} ntpdate[${pid}]: ${message}`;
}

/** Why the clock may not be set by a server; undefined if it may. */
export function reasonToDrop({ readings, refusal }: Sampled): string | undefined {
  const best = bestReading(readings);
  if (refusal?.kiss || !best) {
    const header = refusal?.unsynchronised?.header;
    if (!header) return refusal?.problem ?? "no data";
    return header.stratum % UNSYNCHRONISED === 0 ? "strata too high" : "leap not in sync";
  }
  if (best.delay > LONGEST_DELAY) return "server too far away";
  const age = difference(best.header.transmit, best.header.referenceTime);
  return age >= DAY ? "server has gone too long without sync" : undefined;
}

/** An unsynchronised server's offset is shown too. */
function shownOf({ readings, refusal }: Sampled): readonly Reading[] {
  return readings.length === 0 && refusal?.unsynchronised ? [refusal.unsynchronised] : readings;
}

/** The line of `-q`; none for a server that has not answered. */
export function summary(sampled: Sampled): string[] {
  const best = bestReading(shownOf(sampled));
  if (!best) return [];
  return [
    `server ${sampled.server.address}, stratum ${best.header.stratum || UNSYNCHRONISED}, ` +
    `offset ${signed(best.offset, 6)}, delay ${best.delay.toFixed(5)}`,
  ];
}

/** RFC 1305's filter dispersion: each sample's distance from the best, at half the weight of the last. */
function dispersionOf(readings: readonly Reading[]): Seconds {
  const sorted = readings.toSorted((a, b) => a.delay - b.delay);
  return sorted.reduce(
    (sum, { offset }, i) => sum + Math.abs(offset - sorted[0].offset) / 2 ** i,
    0,
  );
}

function filterRows(label: string, values: readonly string[]): string[] {
  const cells = Array.from(
    { length: MAX_SAMPLES },
    (_, i) => ` ${(values[i] ?? "----").padEnd(10)}`,
  );
  return [label.padEnd(14) + cells.slice(0, 4).join(""), " ".repeat(14) + cells.slice(4).join("")];
}

/** The paragraph of `-d`. */
export function details(sampled: Sampled, samples: number): string[] {
  const readings = shownOf(sampled);
  const best = bestReading(readings);
  if (!best) return [];
  const last = readings[readings.length - 1];
  const { header } = last;
  const stratum = header.stratum || UNSYNCHRONISED;
  return [
    `server ${sampled.server.address}, port ${sampled.server.port}`,
    `stratum ${stratum}, precision ${header.precision}, leap ${leapBits(header.leap)}, trust 000`,
    `refid [${formatReferenceId(header.referenceId, header.stratum)}], ` +
    `root delay ${header.rootDelay.toFixed(6)}, root dispersion ${
      header.rootDispersion.toFixed(6)
    }`,
    ...sampled.readings.length > 0 && readings.length < samples
      ? [`transmitted ${samples}, in filter ${readings.length}`]
      : [],
    `reference time:      ${prettyDate(header.referenceTime)}`,
    `originate timestamp: ${prettyDate(header.transmit)}`,
    `transmit timestamp:  ${prettyDate(departureOf(last))}`,
    ...samples > 1
      ? [
        ...filterRows("filter delay:", readings.map(({ delay }) => delay.toFixed(5))),
        ...filterRows("filter offset:", readings.map(({ offset }) => signed(offset, 6))),
      ]
      : [],
    `delay ${best.delay.toFixed(5)}, dispersion ${dispersionOf(readings).toFixed(5)}, ` +
    `offset ${signed(best.offset, 6)}`,
    "",
  ];
}
