import assert from "node:assert/strict";
import { eventually, freePort, NTPD, run, scratch, startDaemon } from "../support/process.ts";

Deno.test(
  "a daemon in an empty jail takes new kinds of source",
  { ignore: Deno.uid() !== 0 },
  async () => {
    using folder = scratch();
    using jail = scratch();
    const keys = folder.write("keys", "1 SHA1 secret\n");
    await using daemon = await startDaemon(`keys ${keys}\ntrustedkey 1\ncontrolkey 1`, {
      flags: ["-i", jail.path, "-u", "nobody"],
    });
    const ntpq = (command) =>
      run([...NTPD, "ntpq", "-k", keys, "-a", "1", "-c", command, `127.0.0.1:${daemon.port}`]);
    await ntpq(":config refclock local");
    await eventually(async () => /LOCAL\(0\)/.test((await ntpq("peers")).stdout));
    await ntpq(`:config server 127.0.0.1:${freePort()} nts noval`);
    await daemon.waitFor(/Connection refused: check that it serves NTS/);
    assert.doesNotMatch(daemon.output, /internal error|panicked/);
  },
);
