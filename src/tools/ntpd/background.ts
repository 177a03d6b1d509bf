/** The foreground half of detaching: it ends with the news of how the daemon started. */

import { Fatal } from "../../base/errors.ts";
import type { Seconds } from "../../base/time.ts";
import { monotonic } from "../../host/linux/clock.ts";
import { startInBackground } from "../../host/linux/detach.ts";

/** What the daemon says to its parent. Any other line is a warning, to be shown. */
export const Report = { ready: "\0ready", synchronised: "\0synchronised", failed: "\0failed " };

/** ETIMEDOUT, as in ntpd. */
const EXIT_NOT_SYNCHRONISED = 110;

/** @param wait From `-w`. */
export function detach(wait: Seconds | undefined): number {
  const deadline = monotonic() + (wait ?? Infinity);
  let ready = false;
  for (const line of startInBackground(0.1)) {
    if (line === Report.synchronised || (line === Report.ready && wait === undefined)) return 0;
    if (line?.startsWith(Report.failed)) throw new Fatal(line.slice(Report.failed.length));
    if (line === Report.ready) ready = true;
    else if (line !== undefined) console.error(`ntpd: ${line}`);
    if (ready && monotonic() > deadline) {
      const message = `not synchronised within ${wait} s; still trying: ask ntpq -c why`;
      throw new Fatal(message, EXIT_NOT_SYNCHRONISED);
    }
  }
  throw new Fatal("the daemon ended while starting: run it with -n to see why");
}
