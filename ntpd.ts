/** The one entry point: `ntpd.ts [PROGRAM] [FLAG...]`. It is also what a worker thread runs. */

import { run } from "./src/tools/programs.ts";

if ("WorkerGlobalScope" in globalThis) (await import("./src/daemon/workers/thread.ts")).runWorker();
else Deno.exit(await run(Deno.args));
