/**
 * Where this daemon means to act otherwise than ntpd 4.2.8p18 or NTPsec 1.2 on the same file.
 * `ntpd --check` and the differences page are both made from this table, and `tests/compare` fails
 * on a difference that it lacks.
 */

import { PROCESS, READING, TIME } from "./daemon.ts";
import type { Difference } from "./difference.ts";
import { ACCESS, NETWORK } from "./network.ts";

export const DIFFERENCES: readonly Difference[] = [
  ...ACCESS,
  ...NETWORK,
  ...READING,
  ...TIME,
  ...PROCESS,
];
