/** The one entry point: `ntpd.ts [PROGRAM] [FLAG...]`. It is also what a worker thread runs. */

import { run } from "./src/tools/programs.ts";

if ("WorkerGlobalScope" in globalThis) (await import("./src/tools/ntpd/worker.ts")).main();
else Deno.exit(await run(Deno.args));
