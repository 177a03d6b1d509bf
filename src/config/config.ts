/** The whole configuration. `directives/` fills it in. */

import * as access from "./settings/access.ts";
import * as autokey from "./settings/autokey.ts";
import * as control from "./settings/control.ts";
import * as dialect from "./settings/dialect.ts";
import * as keys from "./settings/keys.ts";
import * as nts from "./settings/nts.ts";
import * as process from "./settings/process.ts";
import * as refclock from "./settings/refclock.ts";
import * as sources from "./settings/sources.ts";
import * as statistics from "./settings/statistics.ts";
import * as tuning from "./settings/tuning.ts";

export type Config =
  & access.Settings
  & autokey.Settings
  & control.Settings
  & dialect.Settings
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
    ...dialect.defaults(),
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
