import assert from "node:assert/strict";
import { PROGRAMS } from "../src/tools/programs.ts";
import { ask } from "./support/client.ts";
import { testWith } from "./support/needs.ts";
import { freePort, Process, ROOT, run, scratch } from "./support/process.ts";

testWith(
  ["npm"],
  "the packed package installs, and its programs run with no network or cache",
  async () => {
    using folder = scratch();
    const npm = async (cwd, ...args) => {
      const { code, stdout, stderr } = await run(["npm", ...args], { cwd, seconds: 180 });
      assert.equal(code, 0, stderr);
      return stdout.trim().split("\n").at(-1);
    };
    const archive = await npm(ROOT, "pack", "--pack-destination", folder.path);
    await npm(
      folder.path,
      "install",
      "--global",
      "--prefix",
      folder.path,
      "--prefer-offline",
      "--ignore-scripts",
      archive,
    );
    const options = {
      cwd: "/",
      env: {
        PATH: "/usr/bin:/bin",
        DENO_DIR: "/dev/null/none",
        NPM_CONFIG_REGISTRY: "http://127.0.0.1:1",
      },
    };
    const library = ["node", "--input-type=module", "--eval", 'import { query } from "ntpd-ts"'];
    assert.equal((await run(library, { cwd: `${folder.path}/lib` })).code, 0);
    const bin = (name) => `${folder.path}/bin/${name}`;
    for (const name of Object.keys(PROGRAMS)) {
      const { code, stdout, stderr } = await run([bin(name), "--help"], options);
      assert(code === 0 && stdout.includes(name), `${name}: ${stderr}`);
    }

    const port = freePort();
    const config = folder.write(
      "ntp.conf",
      `port ${port}\ninterface listen 127.0.0.1\ntos orphan 5 orphanwait 0\nworkers 2\n`,
    );
    await using daemon = new Process([bin("ntpd"), "-n", "-c", config], options);
    await daemon.waitFor(/2 threads[^]* is running/);
    assert.equal((await ask(port)).stratum, 5);
    assert.match(
      (await run([bin("ntpq"), "-c", "rv 0 stratum", `127.0.0.1:${port}`], options)).stdout,
      /stratum=5/,
    );
    assert.equal((await daemon.stop()).code, 0);
    assert.match(daemon.output, /stopped/);
  },
);
