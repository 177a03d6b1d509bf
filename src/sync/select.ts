/** Intersection and clustering (RFC 5905 section 11.2): which sources tell the truth, and best. */

import type { Seconds } from "../base/time.ts";
import type { SelectionSettings } from "./settings.ts";
import type { Source } from "./source.ts";

function reachOf(source: Source, minDistance: Seconds): [low: Seconds, high: Seconds] {
  // A clock's dispersion leaves out most of a coarse precision, such as gpsd's half second.
  const claimed = source.kind === "refclock" ? 2 ** source.precision : 0;
  const radius = Math.max(source.rootDistance, minDistance, claimed);
  return [source.filter.offset - radius, source.filter.offset + radius];
}

/**
 * The sources whose error bounds meet the span of the points on which a majority agrees. The point
 * on which the most agree would not do: wide bounds of true sources can meet a minority that lies,
 * and together shut out the true source with the narrowest.
 *
 * @param absent Sources that have a vote but have not answered yet.
 */
export function truechimers(voters: Source[], absent: number, minDistance: Seconds): Source[] {
  const intervals = voters.map((source) => reachOf(source, minDistance));
  const depth = (point: Seconds) => intervals.filter(([a, b]) => a <= point && point <= b).length;
  const agreed = intervals.flat().filter((point) => 2 * depth(point) > voters.length + absent);
  const [low, high] = [Math.min(...agreed), Math.max(...agreed)];
  return voters.filter((source, index) =>
    source.options.alwaysTrue ||
    (intervals[index][0] <= high && intervals[index][1] >= low)
  );
}

/** Casts off, one by one, the source that lies farthest from the rest and from the root. Best first. */
export function cluster(sources: Source[], settings: SelectionSettings, peer?: Source): Source[] {
  const survivors = sources.toSorted((a, b) => a.rootDistance - b.rootDistance);
  while (survivors.length > Math.max(settings.minClock, settings.minSane, 1)) {
    const spreads = survivors.map(({ filter }) => {
      const squares = survivors.reduce((sum, b) => sum + (b.filter.offset - filter.offset) ** 2, 0);
      return Math.sqrt(squares / (survivors.length - 1));
    });
    const demerits = survivors.map(({ rootDistance, filter }, i) =>
      spreads[i] * (rootDistance - filter.dispersion)
    );
    const worst = demerits.indexOf(Math.max(...demerits));
    const { prefer, alwaysTrue } = survivors[worst].options;
    const leastJitter = Math.min(...survivors.map(({ filter }) => filter.jitter));
    // The system peer has the benefit of the doubt, so that the reference does not hop.
    const excusable = survivors[worst] === peer ? 3 * peer.filter.jitter : leastJitter;
    if (spreads[worst] <= excusable || prefer || alwaysTrue) break;
    survivors.splice(worst, 1);
  }
  return survivors;
}
