/** What a daemon has said over mode 6, read so that nothing in it can do harm. */

import { printable } from "../../base/text.ts";
import type { Seconds } from "../../base/time.ts";
import { unquote } from "../../wire/mode6_data.ts";

/** The status word and the default variables of the system or an association, as on the wire. */
export interface Readout {
  readonly associationId: number;
  readonly status: number;
  readonly variables: ReadonlyMap<string, string>;
}

export interface Explanation {
  /** Stable, for programs. */
  readonly code: string;
  readonly text: string;
  /** What to try. */
  readonly advice?: string;
}

/** Safe to show; empty if there is no such variable. */
export function textOf({ variables }: Readout, name: string): string {
  return printable(unquote(variables.get(name) ?? ""));
}

/** 0 if there is no such variable, or it is no number. */
export function numberOf({ variables }: Readout, name: string): number {
  const value = Number(variables.get(name));
  return Number.isFinite(value) ? value : 0;
}

/** Of a variable that is in milliseconds. */
export function secondsOf(readout: Readout, name: string): Seconds {
  return numberOf(readout, name) / 1e3;
}

/** The size of a duration, in the unit that suits it: `12.5 ms`. */
export function sizeOf(duration: Seconds): string {
  const size = Math.abs(duration);
  const [scale, unit] = size >= 0.9995 ? [1, "s"] : size >= 0.9995e-3 ? [1e3, "ms"] : [1e6, "us"];
  return `${size >= 1000 ? Math.round(size) : Number((size * scale).toPrecision(3))} ${unit}`;
}
