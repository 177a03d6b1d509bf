/** Samples as one picture of several plots, and as a page that holds it. */

import { isoDateTime } from "../../base/text.ts";
import { HOUR, type Seconds, type UnixSeconds } from "../../base/time.ts";
import {
  type Chart,
  COLOURS,
  type Curve,
  drawChart,
  extent,
  formatSeconds,
  logAxis,
  timeAxis,
  valueAxis,
  type ValueRange,
} from "../../stats/chart.ts";
import { type Markup, markup } from "../../stats/markup.ts";
import { allanDeviation, integrate, mean, regress, rms, spacing } from "./analysis.ts";
import type { Samples } from "./loopstats.ts";
import type { Settings } from "./settings.ts";

type Plot = Omit<Chart, "width">;

/** A column of the samples, to be plotted over time. */
interface Quantity {
  readonly title: string;
  readonly unit: string;
  readonly colour: string;
  readonly range: ValueRange;
  readonly fit: boolean;
  format(value: number): string;
}

const WIDTH = 1000;
const HEADING = 60;

/** In local time, with its distance from UTC. */
export function formatTime(time: UnixSeconds): string {
  const behind = new Date(time * 1000).getTimezoneOffset() * 60;
  const local = isoDateTime(time - behind).replace("T", " ");
  const distance = new Date(Math.abs(behind) * 1000).toISOString().slice(11, 16);
  return `${local} ${behind === 0 ? "UTC" : (behind > 0 ? "-" : "+") + distance}`;
}

function plain(value: number, digits = 6): string {
  return String(Number(value.toPrecision(digits))).replace(/^-/, "−");
}

function power(value: number): string {
  return value.toExponential(0).replace("+", "");
}

function fitted(time: Float64Array, y: Float64Array, of: Quantity, base = time[0]): Curve {
  const { at, slope, correlation } = regress(time, y);
  const ends = [time[0], time[time.length - 1]];
  return {
    x: ends,
    y: ends.map(at),
    colour: COLOURS.red,
    style: "dashed",
    label: `regression: ${of.format(at(base))} at ${formatTime(base)}, ` +
      `slope ${of.format(slope * HOUR)} an hour, r = ${plain(correlation, 3)}`,
  };
}

function overTime(time: Float64Array, y: Float64Array, of: Quantity, settings: Settings): Plot {
  const [[low, high], average] = [extent(y), mean(y)];
  const label = `mean ${of.format(average)}, standard deviation ${of.format(rms(y, average))}, ` +
    `from ${of.format(low)} to ${of.format(high)}`;
  const curves: Curve[] = [{ x: time, y, colour: of.colour, gap: settings.gap, label }];
  if (of.fit && time.length > 1) curves.push(fitted(time, y, of, settings.timeBase));
  return {
    title: of.title,
    height: 280,
    x: timeAxis(time, "local", 10),
    y: valueAxis(y, of.unit, of.range),
    curves,
  };
}

function offsetPlot({ time, offset }: Samples, settings: Settings): Plot {
  return overTime(time, offset, {
    title: "Offset",
    unit: "s",
    colour: COLOURS.blue,
    range: { least: 1e-8, low: settings.low, high: settings.high },
    fit: settings.fitOffset,
    format: formatSeconds,
  }, settings);
}

function frequencyPlot({ time, frequency }: Samples, settings: Settings): Plot {
  const { frequencyBase = 0 } = settings;
  return overTime(time, frequency.map((value) => value - frequencyBase), {
    title: frequencyBase ? `Frequency less ${plain(frequencyBase)} ppm` : "Frequency",
    unit: "ppm",
    colour: COLOURS.green,
    range: { least: 0.01 },
    fit: settings.fitFrequency,
    format: (value) => `${plain(value, Math.abs(value) < 1 ? 3 : 5)} ppm`,
  }, settings);
}

function constantPlot({ time, constant }: Samples, settings: Settings): Plot | undefined {
  const { constantScale = 1 } = settings;
  const known = (_: number, index: number) => !Number.isNaN(constant[index]);
  if (!constant.some(known)) return undefined;
  return overTime(time.filter(known), constant.filter(known).map((each) => each / constantScale), {
    title: constantScale === 1 ? "Time constant" : `Time constant / ${plain(constantScale)}`,
    unit: "",
    colour: COLOURS.purple,
    range: { least: 4 / constantScale },
    fit: false,
    format: (value) => plain(value, 3),
  }, settings);
}

function allanPlot(samples: Samples, shortest: Seconds, gap: Seconds): Plot | undefined {
  const { time, offset, frequency } = samples;
  const curve = (phase: Float64Array, colour: string, label: string): Curve => {
    const { tau, deviation } = allanDeviation(time, phase, shortest, gap);
    return { x: tau, y: deviation, colour, label, style: "dotted" };
  };
  const curves = [
    curve(offset, COLOURS.blue, "from the offsets: the clock against its sources"),
    curve(integrate(time, frequency), COLOURS.green, "from the frequencies: the oscillator"),
  ].filter(({ x }) => x.length > 0);
  if (curves.length === 0) return undefined;
  return {
    title: "Allan deviation, by averaging time",
    height: 340,
    x: logAxis(
      curves.flatMap(({ x }) => Array.from(x)),
      (tau) => `${tau < 1e4 ? tau : power(tau)} s`,
    ),
    y: logAxis(curves.flatMap(({ y }) => Array.from(y)), power),
    curves,
  };
}

/** An SVG document, of one sample or more. */
export function drawPicture(title: string, samples: Samples, chosen: Settings): Markup {
  const { time } = samples;
  const { usual, gap } = spacing(time);
  const settings = { ...chosen, gap: chosen.gap ?? gap };
  const { showOffset, showFrequency, showConstant, showAllan } = settings;
  const all = !(showOffset || showFrequency || showConstant || showAllan);
  const plots = [
    (all || showOffset) && offsetPlot(samples, settings),
    (all || showFrequency) && frequencyPlot(samples, settings),
    (all || showConstant) && constantPlot(samples, settings),
    (all || showAllan) && allanPlot(samples, usual, settings.gap),
  ];
  const charts: Markup[] = [];
  let height = HEADING;
  for (const plot of plots) {
    if (!plot) continue;
    charts.push(drawChart({ ...plot, width: WIDTH }, height));
    height += plot.height + 12;
  }
  const count = time.length === 1 ? "1 sample" : `${time.length.toLocaleString("en")} samples`;
  const span = `from ${formatTime(time[0])} to ${formatTime(time[time.length - 1])}`;
  return markup`<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}"
  viewBox="0 0 ${WIDTH} ${height}" font-family="system-ui, sans-serif" color="#1c2430">
<title>${title}</title>
<rect width="100%" height="100%" fill="white"/>
<text x="16" y="28" font-size="18" font-weight="600" fill="currentColor">${title}</text>
<text x="16" y="48" font-size="12" fill="#5d6878">${count}, ${span}</text>
${charts}
</svg>
`;
}

/** @param refresh How often a browser is to load it again. */
export function drawPage(title: string, picture: Markup, refresh?: Seconds): Markup {
  return markup`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
${refresh !== undefined && markup`<meta http-equiv="refresh" content="${Math.ceil(refresh)}">`}
<title>${title}</title>
<style>body > svg { display: block; margin: auto; max-width: 100%; height: auto; }</style>
${picture}</html>
`;
}
