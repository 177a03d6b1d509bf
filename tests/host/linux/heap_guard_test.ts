import assert from "node:assert/strict";
import { ROOT, run, scratch } from "../../support/process.ts";

const SCRIPT = `
import { HeapGuard } from "${ROOT}/src/host/linux/heap_guard.ts";
import { bindLibc, cString } from "${ROOT}/src/host/linux/libc.ts";
const { chroot } = bindLibc({ chroot: { parameters: ["buffer"], result: "i32" } });
if (chroot(cString(Deno.args[0])) !== 0) Deno.exit(2);
const guard = new HeapGuard();
guard.check(0);
const garbage = Array.from({ length: 1e6 }, (_, index) => ({ index }));
garbage.length = 0;
const before = Deno.memoryUsage().heapTotal;
await guard.check(1);
console.log(Deno.memoryUsage().heapTotal / before);
`;

Deno.test(
  "a heap that has grown is shrunk, in a jail too",
  { ignore: Deno.uid() !== 0 },
  async () => {
    using folder = scratch();
    const command = [Deno.execPath(), "run", "--allow-ffi", folder.write("grow.js", SCRIPT)];
    const { code, stdout, stderr } = await run([...command, folder.path], {
      env: { NO_COLOR: "1" },
    });
    assert.equal(code, 0, stderr);
    assert(parseFloat(stdout) < 0.5, stdout);
  },
);
