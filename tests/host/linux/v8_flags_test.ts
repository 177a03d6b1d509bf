import assert from "node:assert/strict";
import { V8_FLAGS } from "../../../src/host/linux/v8_flags.ts";
import {
  eventually,
  freePort,
  NTPD,
  Process,
  ROOT,
  run,
  scratch,
  startDaemon,
} from "../../support/process.ts";

/** Makes garbage, of which a little lives for a while, as a busy daemon does. */
const SCRIPT = `
import { restartWithV8Flags } from "${ROOT}/src/host/linux/v8_flags.ts";
console.log(Deno.pid);
if (Deno.args[0] === "restart") restartWithV8Flags();
const alive = [];
let most = 0;
for (let index = 0; index < 2e7; index++) {
  alive[index % 5000] = { index };
  if (index % 1e5 === 0) most = Math.max(most, Deno.memoryUsage().heapTotal);
}
console.log(JSON.stringify({ most, args: Deno.args, gc: typeof gc }));
`;

Deno.test("a restart keeps the process, its arguments and its own flags, and bounds the heap", async () => {
  using folder = scratch();
  const script = folder.write("garbage.js", SCRIPT);
  const outputOf = async (...args) => {
    const command = [Deno.execPath(), "run", "--allow-ffi", script, ...args];
    const { stdout } = await run(command, { env: { DENO_V8_FLAGS: "--expose-gc" } });
    return stdout.trim().split("\n").map((line) => JSON.parse(line));
  };
  const args = ["restart", "", "a b", "é", "--no-code-cache"];
  const [[before, after, bounded], [, free]] = await Promise.all([outputOf(...args), outputOf()]);
  assert.equal(before, after);
  assert.deepEqual([bounded.args, bounded.gc], [args, "function"]);
  assert(bounded.most < free.most / 2, `${bounded.most} bytes against ${free.most}`);
});

const flagsOf = (pid) =>
  /(?:^|\0)DENO_V8_FLAGS=([^\0]*)/.exec(Deno.readTextFileSync(`/proc/${pid}/environ`))?.[1];

Deno.test("the daemon has the flags, in the foreground and in the background", async () => {
  await using foreground = await startDaemon("");
  assert.equal(flagsOf(foreground.pid), V8_FLAGS);

  using folder = scratch();
  const config = folder.write("ntp.conf", `port ${freePort()}\ninterface listen 127.0.0.1\n`);
  const files = ["-c", config, "-p", `${folder.path}/pid`, "-l", `${folder.path}/log`];
  assert.equal((await run([...NTPD, ...files])).code, 0);
  const pid = Number(folder.read("pid"));
  try {
    assert.equal(flagsOf(pid), V8_FLAGS);
  } finally {
    Deno.kill(pid, "SIGTERM");
    await eventually(() => /stopped/.test(folder.read("log")));
  }
});

Deno.test("a daemon that cannot be started again serves, and says what to set", async () => {
  using folder = scratch();
  const config = folder.write("ntp.conf", `port ${freePort()}\ninterface listen 127.0.0.1\n`);
  await using daemon = new Process([Deno.execPath(), "run", "-A", "-", "-n", "-c", config], {
    input: `import "${ROOT}/ntpd.ts";`,
    cwd: ROOT,
  });
  await daemon.waitFor(/from standard input\): set DENO_V8_FLAGS=--[^]* is running/);
});

Deno.test("the launcher has the same flags", () => {
  assert(Deno.readTextFileSync(`${ROOT}/bin/ntpd`).includes(`\nv8_flags=${V8_FLAGS}\n`));
});
