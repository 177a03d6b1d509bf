/** Reference clocks. Nothing of them is loaded until one is configured. */

import { messageOf } from "../base/text.ts";
import type { ClockSet, RefclockDependencies } from "./clock_set.ts";

export async function startRefclocks(deps: RefclockDependencies): Promise<void> {
  let clocks: Promise<ClockSet> | undefined;
  async function configure(): Promise<void> {
    if (!clocks && deps.config.clocks.size === 0) return;
    clocks ??= import("./clock_set.ts").then(({ ClockSet }) => ClockSet.create(deps));
    await (await clocks).configure();
  }
  deps.events.on("configure", () => {
    configure().catch((error) => deps.log.error(`cannot start a clock: ${messageOf(error)}`));
  });
  await configure();
}
