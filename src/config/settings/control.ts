/** Traps, variables, saved configurations and the metrics port. */

import type { Endpoint, IpAddress } from "../../base/address.ts";

export const COUNTER_GROUPS = ["allpeers", "auth", "ctl", "io", "mem", "sys", "timer"] as const;

export interface TrapLine {
  /** An address or a name. */
  readonly host: string;
  readonly port: number;
  /** The local address to send from. */
  readonly from?: IpAddress;
}

export interface Settings {
  /** Lines are only ever appended. */
  traps: TrapLine[];
  /** `setvar`, by name. `listed` ones are in the reply to a plain `ntpq -c rv`. */
  variables: Map<string, { value: string; listed: boolean }>;
  saveConfigDirectory?: string;
  /** Groups of counters that are to be reset; whoever resets them empties the list. */
  resets: typeof COUNTER_GROUPS[number][];
  metrics?: Endpoint;
}

export function defaults(): Settings {
  return { traps: [], variables: new Map(), resets: [] };
}
