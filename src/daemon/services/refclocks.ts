/** Reference clocks. Nothing of them is loaded until one is configured. */

import { messageOf } from "../../core/text.ts";
import type { Daemon } from "../daemon.ts";
import type { ClockSet } from "./refclocks/clock_set.ts";

export async function startRefclocks(daemon: Daemon): Promise<void> {
  let clocks: Promise<ClockSet> | undefined;
  async function configure(): Promise<void> {
    if (!clocks && daemon.config.clocks.size === 0) return;
    clocks ??= import("./refclocks/clock_set.ts").then(({ ClockSet }) => ClockSet.create(daemon));
    await (await clocks).configure();
  }
  daemon.events.on("configure", () => {
    configure().catch((error) => daemon.log.error(`cannot start a clock: ${messageOf(error)}`));
  });
  await configure();
}
