/** Resolving a name, again and again until it works. */

import { canonicalAddress, type Family, familyOf, type IpAddress } from "../base/address.ts";
import type { Seconds } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Host, Resolution } from "./host.ts";

const FIRST_RETRY: Seconds = 2;
const LAST_RETRY: Seconds = 256;

export interface LookupHandlers {
  found(addresses: IpAddress[]): void;
  /** Called for each failure; `first` says whether it is news. */
  failed(error: string, first: boolean): void;
}

/** One try. */
export function resolveOnce(
  host: Pick<Host, "resolve">,
  name: string,
  family?: Family,
): Promise<Resolution> {
  return new Promise((done) => host.resolve(name, family, done));
}

/** An address literal is found before this returns. */
export function lookUp(
  host: Pick<Host, "resolve" | "after">,
  name: string,
  family: Family | undefined,
  handlers: LookupHandlers,
): Timer {
  let retry: Timer | undefined;
  let cancelled = false;
  const attempt = (wait: Seconds) =>
    host.resolve(name, family, (result) => {
      if (cancelled) return;
      if ("addresses" in result && result.addresses.length) return handlers.found(result.addresses);
      retry = host.after(wait, () => attempt(Math.min(2 * wait, LAST_RETRY)));
      handlers.failed("error" in result ? result.error : "it has no address", wait === FIRST_RETRY);
    });
  const literal = canonicalAddress(name);
  if (!literal) attempt(FIRST_RETRY);
  else if (family && familyOf(literal) !== family) handlers.failed(`it is not IPv${family}`, true);
  else handlers.found([literal]);
  return {
    cancel() {
      cancelled = true;
      retry?.cancel();
    },
  };
}
