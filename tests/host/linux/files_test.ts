import assert from "node:assert/strict";
import { linuxFiles } from "../../../src/host/linux/files.ts";
import { Process, ROOT, scratch, sleep } from "../../support/process.ts";

Deno.test("a file is read whole, up to a limit, and errors name it", () => {
  using folder = scratch();
  const path = folder.write("big", "x".repeat(100000));
  assert.equal(linuxFiles.read(path, 100000).length, 100000);
  assert.throws(() => linuxFiles.read("/dev/zero", 99999), /\/dev\/zero: larger than 99999 bytes/);
  assert.throws(() => linuxFiles.read(folder.path, 9), { code: "EISDIR" });
  assert.throws(() => linuxFiles.create(path, ""), { code: "EEXIST" });
  assert.throws(() => linuxFiles.read(`${path}\0`, 9), { code: "EINVAL" });
});

Deno.test("replacing a file follows no planted link, and leaves a device alone", () => {
  using folder = scratch();
  Deno.symlinkSync(folder.write("victim", "safe"), `${folder.path}/drift.TEMP`);
  linuxFiles.replace(`${folder.path}/drift`, "1\n", 0o600);
  assert.deepEqual([folder.read("victim"), folder.read("drift")], ["safe", "1\n"]);
  assert.deepEqual([linuxFiles.list(folder.path), linuxFiles.stat(`${folder.path}/drift`).mode], [[
    "drift",
    "victim",
  ], 0o600]);
  Deno.symlinkSync("/dev/null", `${folder.path}/null`);
  assert.throws(() => linuxFiles.replace(`${folder.path}/null`, ""), /not a regular file/);
});

// The drift, cookie and saved configuration files are all written by `replace`.
Deno.test("kill -9 in the middle of replacing a file leaves it whole", async () => {
  using folder = scratch();
  const script = `
    import { linuxFiles } from "${ROOT}/src/host/linux/files.ts";
    for (let round = 0; round < 1e5; round++) {
      linuxFiles.replace("${folder.path}/file", String(round % 10).repeat(300000));
      if (round === 0) console.log("writing");
    }`;
  for (let round = 0; round < 8; round++) {
    await using writer = new Process([Deno.execPath(), "eval", script]);
    await writer.waitFor(/writing/);
    await sleep(round * 0.0013);
    await writer.stop("SIGKILL");
    const text = folder.read("file");
    assert.equal(text, text[0].repeat(300000));
  }
});
