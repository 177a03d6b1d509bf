/** A source's error bounds, and clustering (RFC 5905 section 11.2.2): which truechimers are best. */

import type { Seconds } from "../base/time.ts";
import { around, type Interval, meet, widened } from "./intersection.ts";
import type { Sample } from "./sample.ts";
import type { SelectionSettings } from "./settings.ts";
import type { Source } from "./source.ts";

/** A clock's dispersion leaves out most of a coarse precision, such as gpsd's half second. */
function leastErrorOf({ kind, precision }: Source): Seconds {
  return kind === "refclock" ? 2 ** precision : 0;
}

/** The correctness interval with which a source votes. */
export function intervalOf(source: Source, minDistance: Seconds): Interval {
  const radius = Math.max(source.rootDistance, minDistance, leastErrorOf(source));
  return around(source.filter.offset, radius);
}

/**
 * The same, less what a sample is unlikely to have lost with age. At long polls that allowance is
 * seconds, and whichever sources were polled last would agree with all the others.
 */
export function likelyIntervalOf(source: Source, minDistance: Seconds): Interval {
  return widened(intervalOf(source, minDistance), -source.filter.unlikely);
}

/**
 * All that a sample may be off by, if its source is right. The bound of a source that counts our vote
 * takes in ours. If ours took in its bound too, each would widen the other's without end, so it counts
 * with the least dispersion that it has had.
 */
export function errorOf(sample: Sample, source: Source, ourStratum: number): Seconds {
  const echoes = source.mutual && source.stratum >= ourStratum;
  const rootDispersion = echoes ? source.leastRootDispersion : source.rootDispersion;
  return (source.rootDelay + sample.delay) / 2 + rootDispersion + sample.dispersion +
    leastErrorOf(source);
}

/**
 * Two truechimers can rule each other out, where a wide third meets both, and their mean is then
 * surely wrong. Keeps those nearest to the median, in their order, with a bias to the system peer.
 */
export function consistent(sources: Source[], minDistance: Seconds, peer?: Source): Source[] {
  const offsets = sources.map(({ filter }) => filter.offset).sort((a, b) => a - b);
  const median = (offsets[(offsets.length - 1) >> 1] + offsets[offsets.length >> 1]) / 2;
  const doubt = (source: Source) =>
    source.options.prefer ? 0 : Math.abs(source.filter.offset - median) / (source === peer ? 3 : 1);
  const kept: Source[] = [];
  for (const source of sources.toSorted((a, b) => doubt(a) - doubt(b))) {
    const interval = likelyIntervalOf(source, minDistance);
    const fits = kept.every((other) => meet(interval, likelyIntervalOf(other, minDistance)));
    if (fits || source.options.alwaysTrue) kept.push(source);
  }
  return sources.filter((source) => kept.includes(source));
}

/** Casts off, one by one, the source that lies farthest from the rest and from the root. Best first. */
export function cluster(sources: Source[], settings: SelectionSettings, peer?: Source): Source[] {
  const survivors = sources.toSorted((a, b) => a.rootDistance - b.rootDistance);
  while (survivors.length > Math.max(settings.minClock, settings.minSane, 1)) {
    const spreads = survivors.map(({ filter }) => {
      const squares = survivors.reduce((sum, b) => sum + (b.filter.offset - filter.offset) ** 2, 0);
      return Math.sqrt(squares / (survivors.length - 1));
    });
    const scores = survivors.map(({ rootDistance, filter }, i) =>
      spreads[i] * (rootDistance - filter.dispersion)
    );
    const worst = scores.indexOf(Math.max(...scores));
    const { prefer, alwaysTrue } = survivors[worst].options;
    const leastJitter = Math.min(...survivors.map(({ filter }) => filter.jitter));
    // The system peer has the benefit of the doubt, so that the reference does not hop.
    const excusable = survivors[worst] === peer ? 3 * peer.filter.jitter : leastJitter;
    if (spreads[worst] <= excusable || prefer || alwaysTrue) break;
    survivors.splice(worst, 1);
  }
  return survivors;
}
