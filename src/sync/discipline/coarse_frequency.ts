/**
 * The frequency as far as the sources' raw samples prove it. Selection compares samples of different
 * ages, so it can pass no source until the frequency is roughly known.
 */

import type { Seconds } from "../../base/time.ts";
import type { Sample } from "../sample.ts";
import type { Source } from "../source.ts";

export interface Recent {
  /** Oldest first. */
  readonly samples: readonly Sample[];
  /** How far the source's own clock may be from true time. */
  readonly rootDistance: Seconds;
}

/** Two slopes are alike if they differ by this share of their distance from the frequency in use. */
const ALIKE = 0.1;

/** Only a source that could vote on the time has a say in the frequency. */
export function hasSay({ reach, trusted, options, isThisHost, state }: Source): boolean {
  return reach !== 0 && trusted && !options.noselect && !isThisHost && state !== "duplicate";
}

function slopeBetween(a: Sample, b: Sample, rootDistance: Seconds) {
  const span = b.time - a.time;
  const slack = (a.delay + b.delay) / 2 + a.dispersion + b.dispersion + 2 * rootDistance;
  return { value: (b.offset - a.offset) / span, error: slack / Math.abs(span) };
}

/** The slope of a source's last three samples, if they lie on a line that rules out `frequency`. */
function contraryDrift({ samples, rootDistance }: Recent, frequency: number): number | undefined {
  if (samples.length < 3) return undefined;
  const [a, b, c] = samples.slice(-3);
  const [early, late] = [slopeBetween(a, b, rootDistance), slopeBetween(b, c, rootDistance)];
  const gaps = [early, late].map(({ value, error }) => Math.abs(value - frequency) - error);
  const tolerance = early.error + late.error + ALIKE * Math.min(...gaps);
  const straight = Math.abs(early.value - late.value) < tolerance;
  return straight && Math.min(...gaps) > 0 ? slopeBetween(a, c, rootDistance).value : undefined;
}

/** The median drift, if most of the sources rule out `frequency` on the same side. */
export function coarseFrequency(sources: Recent[], frequency: number): number | undefined {
  const drifts = sources.map((source) => contraryDrift(source, frequency) ?? frequency);
  drifts.sort((a, b) => a - b);
  const [low, high] = [drifts[(drifts.length - 1) >> 1], drifts[drifts.length >> 1]];
  return low > frequency ? low : high < frequency ? high : undefined;
}
