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

/** An address literal is found before this returns. A link that comes up ends the wait to retry. */
export function lookUp(
  host: Pick<Host, "resolve" | "after" | "onNetworkChange">,
  name: string,
  family: Family | undefined,
  handlers: LookupHandlers,
): Timer {
  /** Undefined while the resolver is at work. */
  let retry: Timer | undefined;
  let watch: Timer | undefined;
  let [wait, failures, cancelled] = [FIRST_RETRY, 0, false];
  const cancel = () => {
    cancelled = true;
    retry?.cancel();
    watch?.cancel();
  };
  const startAgain = () => {
    wait = FIRST_RETRY;
    if (retry) attempt();
  };
  const attempt = () => {
    retry?.cancel();
    retry = undefined;
    host.resolve(name, family, (result) => {
      if (cancelled) return;
      if ("addresses" in result && result.addresses.length) {
        cancel();
        return handlers.found(result.addresses);
      }
      watch ??= host.onNetworkChange?.(startAgain);
      retry = host.after(wait, attempt);
      wait = Math.min(2 * wait, LAST_RETRY);
      handlers.failed("error" in result ? result.error : "it has no address", failures++ === 0);
    });
  };
  const literal = canonicalAddress(name);
  if (!literal) attempt();
  else if (family && familyOf(literal) !== family) handlers.failed(`it is not IPv${family}`, true);
  else handlers.found([literal]);
  return { cancel };
}
