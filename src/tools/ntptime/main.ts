/** The `ntptime` program: shows the kernel's time variables, and sets those that flags name. */

import { Fatal, hasCode } from "../../base/errors.ts";
import { Status } from "../../host/linux/timex.ts";
import { hasLinuxFfi } from "../linux_ffi.ts";
import { thisMachine } from "../query/environment.ts";
import { readFlags } from "../query/flags.ts";
import { digits } from "../query/format.ts";
import { FLAGS, joinNegatives, requestOf, SYNOPSIS } from "./flags.ts";
import { type Answer, asJson, loopLines, timeLines } from "./report.ts";

const COST_READINGS = 20;

/** The first reading's microseconds, and those from each reading to the next. */
function costLine(read: () => Answer): string {
  const times = Array.from({ length: COST_READINGS }, () => read())
    .map(({ fraction, status }) => Math.floor(fraction / (status & Status.nano ? 1000 : 1)));
  const steps = times.slice(1).map((time, i) => (time - times[i] + 1e6) % 1e6);
  return `[ us ${digits(times[0], 6)}: ${steps.join(" ")} ]`;
}

export async function main(args: string[]): Promise<number> {
  const line = readFlags(thisMachine().terminal, SYNOPSIS, FLAGS, joinNegatives(args));
  if (!line) return 0;
  if (!hasLinuxFfi()) throw new Fatal("only Deno on Linux, with --allow-ffi, can ask the kernel");
  const { adjustClock } = await import("../../host/linux/clock.ts");
  const request = requestOf(line, (adjustClock().status & Status.nano) !== 0);
  const json = line.has("json");
  if (line.has("cost") && !json) console.log(costLine(adjustClock));
  const time = adjustClock();
  if (!json) console.log(timeLines(time, line.has("raw")).join("\n"));
  try {
    const loop = adjustClock(request);
    console.log(json ? asJson(time, loop) : loopLines(loop).join("\n"));
  } catch (error) {
    if (!hasCode(error, "EPERM")) throw error;
    throw new Fatal("cannot set the kernel's values: that needs root or CAP_SYS_TIME");
  }
  return 0;
}
