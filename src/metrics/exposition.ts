/** Prometheus's text format, version 0.0.4. */

import { printable } from "../base/text.ts";

export const EXPOSITION_TYPE = "text/plain; version=0.0.4; charset=utf-8";

export type Labels = Readonly<Record<string, string>>;
/** One that is undefined does not apply, and is left out. */
export type Value = number | boolean | undefined;
export type Series = readonly [labels: Labels, value: Value];

/** By name. One whose name ends in `_total` is a counter, and any other a gauge. */
export type Metrics<Context> = Readonly<
  Record<string, readonly [help: string, read: (context: Context) => Value | Series[]]>
>;

/** A series for each value of one label. */
export function by(label: string, values: Readonly<Record<string, Value>>): Series[] {
  return Object.entries(values).map(([name, value]) => [{ [label]: name }, value]);
}

export function seriesOf(read: Value | Series[]): Series[] {
  return Array.isArray(read) ? read : [[{}, read]];
}

function formatSeries(name: string, [labels, value]: Series): string {
  const pairs = Object.entries(labels)
    .map(([label, text]) => `${label}="${printable(text).replace(/["\\]/g, "\\$&")}"`);
  const number = String(Number(value)).replace("Infinity", "Inf");
  return `${name}${pairs.length > 0 ? `{${pairs.join(",")}}` : ""} ${number}\n`;
}

/** Empty if no series has a value. */
export function formatMetric(name: string, help: string, all: readonly Series[]): string {
  const lines = all.filter(([, value]) => value !== undefined)
    .map((series) => formatSeries(name, series)).join("");
  const type = name.endsWith("_total") ? "counter" : "gauge";
  return lines && `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${lines}`;
}

export function expose<Context>(prefix: string, metrics: Metrics<Context>, from: Context): string {
  return Object.entries(metrics)
    .map(([name, [help, read]]) => formatMetric(prefix + name, help, seriesOf(read(from))))
    .join("");
}
