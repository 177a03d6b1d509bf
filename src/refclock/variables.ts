/** What `ntpq -c cv` shows of every reference clock. */

import type { Fudge } from "../../drivers/driver.ts";
import { quote } from "../wire/mode6_data.ts";
import type { Health } from "./health.ts";

export interface ClockFacts {
  readonly description: string;
  readonly type: number;
  readonly timecode: string;
  readonly stratum: number;
  readonly referenceId: string;
}

export function commonVariables(
  clock: ClockFacts,
  fudge: Fudge,
  { counts }: Pick<Health, "counts">,
): Record<string, string> {
  const flags = [fudge.flag1, fudge.flag2, fudge.flag3, fudge.flag4];
  return {
    device: quote(clock.description),
    type: String(clock.type),
    timecode: quote(clock.timecode),
    ...Object.fromEntries(Object.entries(counts).map(([name, count]) => [name, String(count)])),
    fudgetime1: (fudge.time1 * 1000).toFixed(3),
    fudgetime2: (fudge.time2 * 1000).toFixed(3),
    stratum: String(clock.stratum),
    refid: clock.referenceId,
    flags: String(flags.reduce((bits, flag, index) => bits | (Number(flag) << index), 0)),
  };
}
