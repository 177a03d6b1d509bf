/**
 * Code that is otherwise loaded when a source first needs it. In a jail that is too late: libraries
 * are out of reach, and the runtime aborts if it has TypeScript to compile and no /proc.
 */

import { DRIVERS } from "../../../drivers/mod.ts";
import { Fatal } from "../../base/errors.ts";
import type { Host } from "../../host/host.ts";

export async function loadForLaterSources(
  host: Pick<Host, "loadDevices" | "loadTls">,
): Promise<void> {
  await import("../../refclock/clock_set.ts");
  await import("../../nts/exchanger.ts");
  await host.loadDevices();
  for (const { load } of DRIVERS) await load();
  try {
    await host.loadTls();
  } catch (error) {
    // An NTS source will say that OpenSSL is missing, if there ever is one.
    if (!(error instanceof Fatal)) throw error;
  }
}
