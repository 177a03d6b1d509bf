/** PLACEHOLDER. `keys`, `trustedkey`, `controlkey`, `requestkey`. */

import type { Directives } from "../directive.ts";

export interface Settings {
  controlKey?: number;
  requestKey?: number;
}

export function defaults(): Settings {
  return {};
}

export const directives: Directives = {};
