/** PLACEHOLDER. `nts`. */

import type { Directives } from "../directive.ts";

export interface Settings {
  ntsPlaceholder?: never;
}

export function defaults(): Settings {
  return {};
}

export const directives: Directives = {};
