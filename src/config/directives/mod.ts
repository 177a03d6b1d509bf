/** The table of directives. */

import type { Directives } from "../directive.ts";
import { directives as access } from "./access.ts";
import { directives as autokey } from "./autokey.ts";
import { directives as control } from "./control.ts";
import { directives as keys } from "./keys.ts";
import { directives as nts } from "./nts.ts";
import { directives as obsolete } from "./obsolete.ts";
import { directives as process } from "./process.ts";
import { directives as refclock } from "./refclock.ts";
import { directives as sources } from "./sources.ts";
import { directives as statistics } from "./statistics.ts";
import { directives as tuning } from "./tuning.ts";

export const DIRECTIVES: Directives = {
  ...access,
  ...autokey,
  ...control,
  ...keys,
  ...nts,
  ...obsolete,
  ...process,
  ...refclock,
  ...sources,
  ...statistics,
  ...tuning,
};
