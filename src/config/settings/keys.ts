/** The key file, and which of its keys are trusted. */

import { MAX_KEY_ID } from "../../wasm/mac.ts";

export interface Settings {
  keysFile?: string;
  /** By key ID: 1 if it is trusted. */
  trustedKeys: Uint8Array;
  /** The keys that may change the daemon through `ntpq`, and through `ntpdc`. */
  controlKey?: number;
  requestKey?: number;
}

export function defaults(): Settings {
  return { trustedKeys: new Uint8Array(MAX_KEY_ID + 1) };
}

export function trustedKeyIds({ trustedKeys }: Settings): number[] {
  return [...trustedKeys.keys().filter((id) => trustedKeys[id])];
}
