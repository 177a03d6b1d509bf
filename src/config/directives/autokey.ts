/** PLACEHOLDER. `crypto`, `keysdir`, `ident`, `automax`, `revoke`. */

import type { Directives } from "../directive.ts";

export interface Settings {
  autokeyPlaceholder?: never;
}

export function defaults(): Settings {
  return {};
}

export const directives: Directives = {};
