/** The counters that queries show, in the groups that `reset` names. */

import type { Counter } from "../wasm/responder.ts";

/** Those that nothing but queries has a use for, and so are counted here. */
const OWN = [
  "requests",
  "responses",
  "fragments",
  "errors",
  "tooShort",
  "inputResponses",
  "inputFragments",
  "inputErrors",
  "badOffset",
  "badVersion",
  "dataTooShort",
  "badOpcode",
  "trapsSent",
  "queriesDropped",
  "mobilized",
  "demobilized",
] as const;

export type OwnCounter = typeof OWN[number];

type KeyCounter =
  | "lookups"
  | "notFound"
  | `${"digest" | "cmac"}${"Signed" | "Verified" | "Failed"}`;

/** What the rest of the daemon counts, since its start. `polls` are packets that sources sent. */
export type Totals = Record<Counter | KeyCounter | "polls" | "seconds", number>;
export type Counts = Totals & Record<OwnCounter, number>;
export type CounterGroup = "auth" | "ctl" | "io" | "mem" | "sys" | "timer";

/** A reset only moves a group's zero, so the statistics files and the metrics do not notice it. */
export class Counters {
  readonly #own = Object.fromEntries(OWN.map((name) => [name, 0])) as Record<OwnCounter, number>;
  readonly #zero = new Map<CounterGroup, Counts>();

  constructor(private readonly totals: () => Totals) {}

  count(counter: OwnCounter, amount = 1): void {
    this.#own[counter] += amount;
  }

  reset(group: CounterGroup): void {
    this.#zero.set(group, this.since());
  }

  /** The counts, and the `seconds`, since a group was reset; with no group, since the start. */
  since(group?: CounterGroup): Counts {
    const counts = { ...this.totals(), ...this.#own };
    for (const [name, zero] of Object.entries((group && this.#zero.get(group)) ?? {})) {
      counts[name as keyof Counts] -= zero;
    }
    return counts;
  }
}
