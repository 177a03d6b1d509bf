import assert from "node:assert/strict";
import fc from "fast-check";
import { World } from "../sim/world.ts";
import { NTPD, ROOT, run, scratch, startDaemon } from "../support/process.ts";
import { check } from "./support.ts";

const EXAMPLE = Deno.readTextFileSync(`${ROOT}/ntp.conf.example`);

Deno.test("the example is right, and so is each line that it offers", () => {
  const offered = EXAMPLE.replace(/^# (?=(server|keys|trustedkey|restrict|nts|stat\w+) )/gm, "");
  assert(check(offered).shown.length > check(EXAMPLE).shown.length);
  for (const text of [EXAMPLE, offered]) {
    const problems = check(text).findings.filter(({ message }) => !/not on this/.test(message));
    assert.deepEqual(problems, []);
  }
});

Deno.test("with the example, no reply to a stranger is larger than the request", async () => {
  const world = new World();
  await world.addDaemon("192.0.2.2", EXAMPLE);
  const lengths = [8, 12, 48, 52, 68, 72, 192];
  const bodies = fc.sample(fc.uint8Array({ minLength: 192, maxLength: 192 }), {
    seed: 1,
    numRuns: 64,
  });
  const answered = new Set();
  for (let first = 0; first < 64; first++) {
    for (const [index, length] of lengths.entries()) {
      for (const body of [new Uint8Array(192).fill(2, 1, 2), bodies[first]]) {
        const request = body.slice(0, length).fill(first, 0, 1);
        const from = { address: `198.51.${first}.${index + 1}`, port: 50000 };
        const size = world.ask(request, "192.0.2.2", from).reduce(
          (sum, { length }) => sum + length,
          0,
        );
        assert(size <= length, `${size} bytes for ${request.toHex()}`);
        if (size > 0) answered.add(first & 7);
      }
    }
  }
  assert(answered.has(3) && !answered.has(6) && !answered.has(7));
});

Deno.test("--check prints the normal form, and exits 1 only for an error", async () => {
  using folder = scratch();
  const checked = (text) => run([...NTPD, "--check", "-c", folder.write("ntp.conf", text)]);
  const warned = await checked("SERVER\t192.0.2.1   IBURST # ours\r\nauthdelay 0.1\r\n");
  assert.deepEqual([warned.code, warned.stdout], [0, "server 192.0.2.1 iburst\nauthdelay 0.1\n"]);
  assert.match(
    warned.stderr,
    /^\S+ntp.conf:2: warning: authdelay is obsolete.*\n\S+:1: note: .*capitals.*\n$/,
  );
  const failed = await checked("sever 192.0.2.1\ncrypto pw hunter2\n");
  assert.equal(failed.code, 1);
  assert.match(
    failed.stderr,
    /ntp.conf:1: error: unknown directive "sever": did you mean server\?/,
  );
  assert.equal(failed.stdout, "crypto pw ********\n");
});

Deno.test("the daemon goes on past a bad line, unless that would open access", async () => {
  using folder = scratch();
  await using daemon = await startDaemon("sever 192.0.2.1");
  await daemon.waitFor(/:3: error: unknown directive[^]*is running/);
  const path = folder.write("ntp.conf", "port 0\nrestirct default ignore\n");
  const refused = await run([...NTPD, "-n", "-c", path]);
  assert.equal(refused.code, 1);
  assert.match(refused.stderr, /ntp.conf:2: error: .*did you mean restrict/);
});
