/** What `ntpq -c ntsinfo` shows, under NTPsec's names. */

import type { ExtraVariables } from "../daemon/variables.ts";
import type { Responder } from "../wasm/responder.ts";
import { ntsCounters } from "./cookies.ts";

export interface CountersDependencies {
  readonly responder: Responder;
  readonly extraVariables: ExtraVariables;
}

const COUNTED_HERE = [
  "client_send",
  "client_recv_good",
  "client_recv_bad",
  "ke_probes_good",
  "ke_probes_bad",
  "ke_serves_good",
  "ke_serves_bad",
] as const;

export type Counts = Record<typeof COUNTED_HERE[number], number>;

/** Returns the counts that the responder does not keep, to add to. */
export function publishCounts({ extraVariables, responder }: CountersDependencies): Counts {
  const counts = Object.fromEntries(COUNTED_HERE.map((name) => [name, 0])) as Counts;
  const all = (): Record<string, number> => ({ ...counts, ...ntsCounters(responder) });
  for (const name of Object.keys(all())) extraVariables.set(`nts_${name}`, () => `${all()[name]}`);
  return counts;
}
