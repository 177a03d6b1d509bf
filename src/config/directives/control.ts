/** PLACEHOLDER. `trap`, `setvar`, `saveconfigdir`, `metrics`, `reset`. */

import type { Directives } from "../directive.ts";

export interface Settings {
  controlPlaceholder?: never;
}

export function defaults(): Settings {
  return {};
}

export const directives: Directives = {};
