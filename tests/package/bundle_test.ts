import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { bundleToInstall } from "../../packaging/build/bundle.ts";
import { eventually, freePort, NTPD, Process, ROOT, run, scratch } from "../support/process.ts";

Deno.test("an installed daemon loads no other program, and all that it may need", async () => {
  using folder = scratch();
  const root = `${folder.path}/a place, with a comma`;
  await bundleToInstall(`${root}/dist`);
  cpSync(`${ROOT}/bin`, `${root}/bin`, { recursive: true });
  Deno.copyFileSync(Deno.execPath(), `${root}/deno`);
  const [launcher, port] = [`${root}/bin/ntpd`, freePort()];
  assert.equal((await run([launcher, "ntpq", "--version"])).code, 0);
  if (Deno.uid() === 0) {
    Deno.chmodSync(folder.path, 0o755);
    const stranger = ["setpriv", "--reuid=54321", "--regid=54321", "--clear-groups", "env", "-i"];
    assert.equal((await run([...stranger, launcher, "ntpq", "--version"])).code, 0);
  }
  const graph = await run([
    Deno.execPath(),
    "info",
    "--no-config",
    "--json",
    `${root}/dist/ntpd.js`,
  ]);
  assert(JSON.parse(graph.stdout).modules.every(({ specifier }) => !/main-/.test(specifier)));

  const config = `port ${port}\ninterface listen 127.0.0.1
    keys ${folder.write("keys", "1 SHA1 secret\n")}\ntrustedkey 1\ncontrolkey 1\n`;
  await using daemon = new Process([launcher, "-n", "-c", folder.write("ntp.conf", config)]);
  await daemon.waitFor(/ is running/);
  // As an upgrade does.
  Deno.removeSync(`${root}/dist`, { recursive: true });
  const ntpq = (...commands) =>
    run([...NTPD, "ntpq", ...commands.flatMap((each) => ["-c", each]), `127.0.0.1:${port}`]);
  await ntpq("keytype sha1", "keyid 1", "passwd secret", ":config refclock local");
  await eventually(async () => /LOCAL\(0\)/.test((await ntpq("peers")).stdout));
});
