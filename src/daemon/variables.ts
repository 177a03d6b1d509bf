/** What parts and features add to the variables that `ntpq` reads, as they go on the wire. */

/** System variables, by name. */
export type ExtraVariables = Map<string, () => string | undefined>;

export interface ClockReadout {
  readonly status: number;
  readonly variables: Record<string, string>;
}

/** The status word and the variables of each reference clock, by association ID. */
export type ClockVariables = Map<number, () => ClockReadout>;
