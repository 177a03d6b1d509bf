import assert from "node:assert/strict";
import { Mode, referenceText } from "../../../src/wire/packet.ts";
import { ask, request } from "../../support/client.ts";
import { NTPD, run, scratch, startDaemon } from "../../support/process.ts";

const CONFIG = `workers 3
tos orphan 5 orphanwait 0
restrict default limited kod
restrict 127.0.0.1
restrict 127.0.0.99 ignore
discard minimum 60
keys ntp.keys
trustedkey 1`;
const CLIENTS = Array.from({ length: 24 }, (_, i) => `127.0.1.${i + 1}`);

Deno.test("three threads serve, with one rate limit, one key file and one MRU list", async () => {
  using folder = scratch();
  const keys = folder.write("ntp.keys", "1 SHA1 secret\n");
  await using daemon = await startDaemon(CONFIG, { folder, permissions: ["--allow-read"] });
  assert.match(daemon.output, /serving on 3 threads/);
  for (const from of CLIENTS) {
    assert.equal((await ask(daemon.port, { from })).stratum, 5);
    assert.equal(referenceText((await ask(daemon.port, { from })).referenceId), "RATE");
  }
  assert.equal(await ask(daemon.port, { from: "127.0.0.99", seconds: 0.2 }), undefined);
  await ask(daemon.port, {
    from: CLIENTS.at(-1),
    packet: request({ mode: Mode.server }),
    seconds: 0.1,
  });
  const host = `127.0.0.1:${daemon.port}`;
  assert.equal((await run([...NTPD, "sntp", "-a", "1", "-k", keys, host])).code, 0);
  const { stdout } = await run([...NTPD, "ntpq", "-n", "-c", "mrulist", "-c", "sysstats", host]);
  const listed = [...stdout.matchAll(/ (\d+) +\d+ (127\.0\.1\.\d+)$/gm)].map(([, count, address]) =>
    `${address} ${count}`
  );
  assert.deepEqual(
    listed,
    CLIENTS.toReversed().map((address, i) => `${address} ${i ? 2 : 3}`),
    stdout,
  );
  assert.match(stdout, /rate limited: +2[45]$/m);
  assert.equal((await daemon.stop()).code, 0);
});

Deno.test("without the permission to start threads, it names it and serves on one", async () => {
  await using daemon = await startDaemon("workers 2\ntos orphan 5 orphanwait 0");
  assert.match(daemon.output, /workers 2 needs Deno's --allow-read=/);
  assert.equal((await ask(daemon.port)).stratum, 5);
});
