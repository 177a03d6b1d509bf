/** A host's timer as a promise. */

import type { Seconds } from "../base/time.ts";
import type { Host } from "./host.ts";

export function pause(host: Pick<Host, "after">, delay: Seconds): Promise<void> {
  return new Promise((resolve) => host.after(Math.max(delay, 0), resolve));
}
