/** How variables are declared, and the formats of their values. */

import type { Seconds } from "../../base/time.ts";
import { quote } from "../../wire/mode6_data.ts";

/** As it goes on the wire. A variable that does not apply is undefined, and is left out. */
export type Value = string | number | undefined;

export type Table<Context> = Readonly<Record<string, (context: Context) => Value>>;

/** The variables of the system, of a source or of a clock, ready to be read. */
export class VariableSet {
  readonly #readers = new Map<string, () => Value>();
  readonly #listed: string[] = [];

  /** @param listName Of the variable that names all the others. */
  constructor(listName: string) {
    this.add(listName, false, () => quote([...this.#readers.keys()].join(",")));
  }

  /** A `listed` variable is sent when none is named. The first to take a name keeps it. */
  add(name: string, listed: boolean, read: () => Value): this {
    if (this.#readers.has(name)) return this;
    this.#readers.set(name, read);
    if (listed) this.#listed.push(name);
    return this;
  }

  addTable<Context>(table: Table<Context>, listed: boolean, context: () => Context): this {
    let made: Context | undefined;
    for (const name in table) this.add(name, listed, () => table[name](made ??= context()));
    return this;
  }

  addValues(values: Readonly<Record<string, Value>>): this {
    for (const name in values) this.add(name, true, () => values[name]);
    return this;
  }

  addAbsent(names: readonly string[]): this {
    for (const name of names) this.add(name, false, () => undefined);
    return this;
  }

  has(name: string): boolean {
    return this.#readers.has(name);
  }

  /** Each named variable once, or the listed ones. */
  read(names: readonly string[] = []): (readonly [name: string, value: string])[] {
    return [...new Set(names.length > 0 ? names : this.#listed)].flatMap((name) => {
      const value = this.#readers.get(name)?.();
      return value === undefined ? [] : [[name, String(value)] as const];
    });
  }
}

/** Fixed-point text, with no minus sign before a zero. */
export function decimal(value: number, places = 3): string {
  return value.toFixed(places).replace(/^-(?=[0.]*$)/, "");
}

export function milliseconds(time: Seconds, places = 3): string {
  return decimal(time * 1e3, places);
}

export function ppm(frequency: number): string {
  return decimal(frequency * 1e6);
}

export function hex(value: number): string {
  return `0x${value.toString(16)}`;
}

export function wholeSeconds(time: Seconds): number {
  return Math.max(Math.floor(time), 0);
}

/** Text of any kind, in quotes if it needs them. */
export function word(text: string): string {
  return /^[\w.:+?/-]*$/.test(text) ? text : quote(text);
}
