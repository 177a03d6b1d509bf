/** The whole configuration, and the table of directives that set it. */

import type { Directives } from "./directive.ts";
import * as access from "./directives/access.ts";
import * as autokey from "./directives/autokey.ts";
import * as control from "./directives/control.ts";
import * as keys from "./directives/keys.ts";
import * as nts from "./directives/nts.ts";
import * as obsolete from "./directives/obsolete.ts";
import * as process from "./directives/process.ts";
import * as refclock from "./directives/refclock.ts";
import * as sources from "./directives/sources.ts";
import * as statistics from "./directives/statistics.ts";
import * as tuning from "./directives/tuning.ts";

export type Config =
  & access.Settings
  & autokey.Settings
  & control.Settings
  & keys.Settings
  & nts.Settings
  & process.Settings
  & refclock.Settings
  & sources.Settings
  & statistics.Settings
  & tuning.Settings
  & {
    /** Every line that was accepted, in normal form. */
    lines: string[];
  };

export function defaultConfig(): Config {
  return {
    ...access.defaults(),
    ...autokey.defaults(),
    ...control.defaults(),
    ...keys.defaults(),
    ...nts.defaults(),
    ...process.defaults(),
    ...refclock.defaults(),
    ...sources.defaults(),
    ...statistics.defaults(),
    ...tuning.defaults(),
    lines: [],
  };
}

export const DIRECTIVES: Directives = Object.assign(
  {},
  ...[access, autokey, control, keys, nts, obsolete, process, refclock, sources, statistics, tuning]
    .map((
      s,
    ) => s.directives),
);
