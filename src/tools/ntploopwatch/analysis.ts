/** Statistics of samples that need not be evenly spaced. Times are ascending, with no two equal. */

import type { Seconds } from "../../base/time.ts";

const SHORTEST_GAP: Seconds = 512;
/** How far the spacing of two samples may be from an averaging time, as a share of it. */
const TOLERANCE = 0.25;
const FEWEST_TERMS = 3;

export function mean(values: Float64Array): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

/** The root mean square of the distances from `centre`. */
export function rms(values: Float64Array, centre = 0): number {
  return Math.sqrt(values.reduce((sum, value) => sum + (value - centre) ** 2, 0) / values.length);
}

export interface Regression {
  readonly slope: number;
  /** Pearson's r; 0 if `y` is constant. */
  readonly correlation: number;
  at(x: number): number;
}

/** The least-squares line, of two points or more. */
export function regress(x: Float64Array, y: Float64Array): Regression {
  const [meanX, meanY] = [mean(x), mean(y)];
  const [spreadX, spreadY] = [rms(x, meanX), rms(y, meanY)];
  const covariance = mean(x.map((value, i) => (value - meanX) * (y[i] - meanY)));
  const slope = covariance / spreadX ** 2;
  const constant = y.every((value) => value === y[0]);
  return {
    slope: constant ? 0 : slope,
    correlation: constant ? 0 : covariance / (spreadX * spreadY),
    at: (value) => meanY + slope * (value - meanX),
  };
}

/**
 * The time between samples at a typical moment, and a time beyond which samples must be missing.
 * The plain median would be that between the answers of sources that are polled together.
 */
export function spacing(time: Float64Array): { usual: Seconds; gap: Seconds } {
  const all = time.subarray(1).map((value, i) => value - time[i]).sort();
  const gap = Math.max(4 * (all[Math.floor(0.95 * (all.length - 1))] ?? 0), SHORTEST_GAP);
  const intervals = all.subarray(0, all.findLastIndex((interval) => interval <= gap) + 1);
  let untilHalf = mean(intervals) * intervals.length / 2;
  return { usual: intervals.find((interval) => (untilHalf -= interval) <= 0) ?? gap, gap };
}

/** The time that a clock gains if each frequency, in ppm, holds until the next sample. */
export function integrate(time: Float64Array, frequency: Float64Array): Float64Array {
  const phase = new Float64Array(time.length);
  // A constant frequency makes no difference to the deviation, but would use up digits.
  for (let i = 1; i < time.length; i++) {
    phase[i] = phase[i - 1] + (frequency[i - 1] - frequency[0]) * 1e-6 * (time[i] - time[i - 1]);
  }
  return phase;
}

/** Searches on from `from` for the sample nearest to `target`, up to `last`. */
function nearest(time: Float64Array, target: Seconds, from: number, last: number): number {
  let at = from;
  while (at < last && time[at + 1] - target < target - time[at]) at++;
  return at;
}

function allanAt(tau: Seconds, time: Float64Array, phase: Float64Array, ends: number[]): number {
  let [sum, terms, i] = [0, 0, 0];
  for (const last of ends) {
    for (let j = i, k = i; i <= last; i++) {
      j = nearest(time, time[i] + tau, j, last);
      k = nearest(time, time[j] + tau, k, last);
      // Else every term near the end would fall back on the last sample.
      if (k === last && time[j] + tau - time[k] > (time[k] - time[k - 1]) / 2) continue;
      const early = time[j] - time[i];
      const late = time[k] - time[j];
      if (Math.max(Math.abs(early - tau), Math.abs(late - tau)) > TOLERANCE * tau) continue;
      sum += ((phase[k] - phase[j]) / late - (phase[j] - phase[i]) / early) ** 2;
      terms++;
    }
  }
  return terms < FEWEST_TERMS ? NaN : Math.sqrt(sum / (2 * terms));
}

/**
 * The overlapping Allan deviation of a phase, at `shortest` and its doubles up to a third of the
 * record. Each term is of three samples about that far apart with no `gap` between them, so nothing
 * is interpolated, which would hide noise. A deviation of zero, or of too few terms, is left out.
 */
export function allanDeviation(
  time: Float64Array,
  phase: Float64Array,
  shortest: Seconds,
  gap: Seconds,
): { tau: Seconds[]; deviation: number[] } {
  const ends: number[] = [];
  time.forEach((value, i) => (i === time.length - 1 || time[i + 1] - value > gap) && ends.push(i));
  const found = { tau: [] as Seconds[], deviation: [] as number[] };
  for (let tau = shortest; tau <= (time[time.length - 1] - time[0]) / 3; tau *= 2) {
    const deviation = allanAt(tau, time, phase, ends);
    if (!(deviation > 0)) continue;
    found.tau.push(tau);
    found.deviation.push(deviation);
  }
  return found;
}
