/** The one entry point: `ntpd.ts [PROGRAM] [FLAG...]`. */

import { run } from "./src/tools/programs.ts";

Deno.exit(await run(Deno.args));
