/** Line charts as SVG, by D3, which needs no DOM. Text and rules take the surrounding colour. */

// @ts-types="@types/d3-scale"
import { scaleLinear, scaleLog, scaleTime, scaleUtc } from "d3-scale";
// @ts-types="@types/d3-shape"
import { line } from "d3-shape";
import { DAY, type Seconds, type UnixSeconds } from "../base/time.ts";
import { type Markup, markup } from "./markup.ts";

export const COLOURS = { blue: "#2f7de1", green: "#1a9e77", purple: "#9268d8", red: "#e0563a" };

export interface Curve {
  /** Ascending. */
  readonly x: ArrayLike<number>;
  readonly y: ArrayLike<number>;
  readonly colour: string;
  /** For the legend. */
  readonly label?: string;
  readonly style?: "dashed" | "dotted";
  /** The curve breaks where neighbours are further apart in `x` than this. */
  readonly gap?: number;
}

export interface Axis {
  /** Places a value from 0 to 1. */
  place(value: number): number;
  readonly ticks: readonly (readonly [value: number, label: string])[];
}

export interface Chart {
  readonly title: string;
  readonly width: number;
  readonly height: number;
  readonly x: Axis;
  readonly y: Axis;
  readonly curves: readonly Curve[];
}

type Range = readonly [low: number, high: number];
type Point = [x: number, y: number];

const MARGIN = { top: 36, right: 28, bottom: 32, left: 96 };
const LEGEND_ROW = 18;
const VALUE_TICKS = 5;
/** In heights of the plot. Renderers lose a line that goes very far outside. */
const FURTHEST = 100;

export function extent(values: ArrayLike<number>): Range {
  let [low, high] = [Infinity, -Infinity];
  for (let i = 0; i < values.length; i++) {
    low = Math.min(low, values[i]);
    high = Math.max(high, values[i]);
  }
  return [low, high];
}

/** Widens a range about its middle, so that it spans at least `least`. */
function widen([low, high]: Range, least: number): Range {
  const more = Math.max(least - (high - low), 0) / 2;
  return [low - more, high + more];
}

export interface ValueRange {
  /** The least span that is worth showing. */
  readonly least: number;
  /** Fixed ends; otherwise they are round numbers beyond the values. */
  readonly low?: number;
  readonly high?: number;
}

/** The unit `s` gets a prefix that suits the values. */
export function valueAxis(values: ArrayLike<number>, unit: string, range: ValueRange): Axis {
  const [bottom, top] = scaleLinear().domain(widen(extent(values), range.least))
    .nice(VALUE_TICKS).domain();
  const low = range.low ?? Math.min(bottom, (range.high ?? top) - range.least);
  const high = range.high ?? Math.max(top, low + range.least);
  const place = scaleLinear().domain([low, high]);
  const format = place.tickFormat(VALUE_TICKS, unit === "s" && high - low < 2 ? "s" : "f");
  const label = (value: number) => format(value).replace(/[mµnp]?$/, (prefix) => ` ${prefix}`);
  return { place, ticks: place.ticks(VALUE_TICKS).map((tick) => [tick, label(tick) + unit]) };
}

/** Over whole decades, of values that are all positive. */
export function logAxis(values: ArrayLike<number>, label: (value: number) => string): Axis {
  const [low, high] = extent(values).map(Math.log10);
  const [first, last] = [Math.floor(low), Math.floor(high) + 1];
  const decades = Array.from({ length: last - first + 1 }, (_, i) => Number(`1e${first + i}`));
  return {
    place: scaleLog().domain(extent(decades)),
    ticks: decades.map((tick) => [tick, label(tick)]),
  };
}

/** Midnight is marked by its date. */
export function timeAxis(times: ArrayLike<UnixSeconds>, zone: "local" | "utc", ticks = 6): Axis {
  const [start, end] = widen(extent(times), 10);
  const scale = (zone === "utc" ? scaleUtc() : scaleTime()).domain([start * 1000, end * 1000]);
  const [seconds, day] = ["%H:%M:%S", end - start > 180 * DAY ? "%b %Y" : "%b %-d"]
    .map((pattern) => scale.tickFormat(ticks, pattern));
  // d3 takes the count as a hint, and may give twice as many, whose labels would run together.
  let dates = scale.ticks(ticks);
  for (let fewer = ticks - 1; dates.length > ticks + 1 && fewer > 0; fewer--) {
    dates = scale.ticks(fewer);
  }
  const wholeMinutes = dates.every((date) => seconds(date).endsWith(":00"));
  const label = (date: Date) =>
    seconds(date) === "00:00:00" ? day(date) : seconds(date).slice(0, wholeMinutes ? 5 : 8);
  return {
    place: (time) => (time - start) / (end - start),
    ticks: dates.map((date) => [date.getTime() / 1000, label(date)]),
  };
}

/**
 * The unbroken runs of a curve, with only the first, lowest, highest and last point of each column
 * of pixels. That draws the same picture, spikes and all, at a size that does not grow with the data.
 */
function visibleRuns({ x, y, gap = Infinity }: Curve, column: (x: number) => number): number[][] {
  const runs: number[][] = [];
  for (let first = 0, next = 1; first < x.length; first = next++) {
    const edge = Math.floor(column(x[first])) + 1;
    let [lowest, highest] = [first, first];
    for (; next < x.length && column(x[next]) < edge; next++) {
      if (y[next] < y[lowest]) lowest = next;
      if (y[next] > y[highest]) highest = next;
    }
    if (first === 0 || x[first] - x[first - 1] > gap) runs.push([]);
    runs[runs.length - 1].push(
      ...new Set([first, lowest, highest, next - 1].sort((a, b) => a - b)),
    );
  }
  return runs;
}

function stroke({ colour, style }: Curve): Markup {
  return markup`fill="none" stroke="${colour}" stroke-width="1.5" stroke-linejoin="round"
    stroke-linecap="round" stroke-dasharray="${style === "dashed" ? "7 5" : "none"}"`;
}

function drawCurve(curve: Curve, chart: Chart, width: number, height: number): Markup {
  const across = (x: number) => chart.x.place(x) * width;
  const down = (y: number) =>
    (1 - Math.min(Math.max(chart.y.place(y), -FURTHEST), FURTHEST)) * height;
  const runs = visibleRuns(curve, across)
    .map((run) => run.map((i): Point => [across(curve.x[i]), down(curve.y[i])]));
  const dots = runs.filter((run) => curve.style === "dotted" || run.length === 1).flat()
    .map(([x, y]) => markup`<circle cx="${x.toFixed(1)}" cy="${y.toFixed(1)}" r="2.2"/>`);
  const path = runs.map((run) => line().digits(1)(run)).join("");
  return markup`<path class="curve" d="${path}" ${stroke(curve)}/>
    <g fill="${curve.colour}">${dots}</g>`;
}

function drawAxes({ x, y }: Chart, width: number, height: number): Markup[] {
  const rule = markup`stroke="currentColor" stroke-opacity=".13"`;
  return [
    ...x.ticks.map(([value, label]) =>
      markup`<g transform="translate(${(x.place(value) * width).toFixed(1)})">
        <line y2="${height + 4}" ${rule}/>
        <text y="${height + 22}" text-anchor="middle">${label}</text></g>`
    ),
    ...y.ticks.map(([value, label]) =>
      markup`<g transform="translate(0 ${((1 - y.place(value)) * height).toFixed(1)})">
        <line x1="-4" x2="${width}" ${rule}/>
        <text x="-8" y="4" text-anchor="end">${label}</text></g>`
    ),
  ];
}

/** An `svg` element of the chart's size, legend included, `top` down from its parent's edge. */
export function drawChart(chart: Chart, top = 0): Markup {
  const named = chart.curves.filter(({ label }) => label);
  const width = chart.width - MARGIN.left - MARGIN.right;
  const height = chart.height - MARGIN.top - MARGIN.bottom - named.length * LEGEND_ROW;
  const legend = named.map((curve, row) =>
    markup`<g transform="translate(0 ${height + MARGIN.bottom + (row + 0.5) * LEGEND_ROW})">
      <line x2="19" ${stroke(curve)}/><text x="27" y="4">${curve.label}</text></g>`
  );
  // The inner svg clips the curves, a little outside the plot so that their ends stay whole.
  const [clipWidth, clipHeight] = [width + 6, height + 6];
  return markup`<svg y="${top}" width="${chart.width}" height="${chart.height}"
    viewBox="0 0 ${chart.width} ${chart.height}" role="img" aria-label="${chart.title}"
    fill="currentColor" font-size="12">
  <text x="16" y="20" font-size="14" font-weight="600">${chart.title}</text>
  <g transform="translate(${MARGIN.left} ${MARGIN.top})">
    <g fill-opacity=".75">${drawAxes(chart, width, height)}${legend}</g>
    <svg x="-3" y="-3" width="${clipWidth}" height="${clipHeight}"
      viewBox="-3 -3 ${clipWidth} ${clipHeight}">
      ${chart.curves.map((curve) => drawCurve(curve, chart, width, height))}
    </svg>
  </g>
</svg>`;
}

/** A duration to three digits, in the unit that suits it: `−12.5 µs`. */
export function formatSeconds(duration: Seconds): string {
  const size = Number(Math.abs(duration).toPrecision(3));
  const units = [[1, "s"], [1e-3, "ms"], [1e-6, "µs"]] as const;
  const [scale, unit] = size === 0 ? units[0] : units.find(([at]) => size >= at) ?? [1e-9, "ns"];
  const digits = size >= 1000 ? Math.abs(duration).toFixed(0) : (size / scale).toPrecision(3);
  return `${duration < 0 ? "−" : ""}${size === 0 ? 0 : digits} ${unit}`;
}
