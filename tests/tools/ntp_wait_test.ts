import assert from "node:assert/strict";
import { main } from "../../src/tools/ntp_wait.ts";
import { controlDaemon, portClosed, runIn } from "./query/stand_in.ts";

const synchronisedAt = (time, status = 0x0615) =>
  controlDaemon((_, world) => ({ status: world.elapsed >= time ? status : 0xc016 }));

Deno.test("it returns, in silence, once the clock is synchronised", async () => {
  const { code, stdout, stderr, elapsed } = await runIn(main, [], synchronisedAt(20));
  assert.deepEqual([code, stdout, stderr, elapsed], [0, "", "", 24]);
});

Deno.test("a coming leap second is no reason to wait", async () => {
  const { code, stdout } = await runIn(main, ["-v"], synchronisedAt(0, 0x4619));
  assert.deepEqual([code, stdout], [0, "Waiting for ntpd to synchronize... OK!\n"]);
});

Deno.test("it fails after its tries, without a last sleep", async () => {
  const { code, stdout, requests, elapsed } = await runIn(
    main,
    ["-v", "-n3", "--sleep=2"],
    synchronisedAt(99),
  );
  assert.deepEqual([code, requests.length, elapsed], [1, 3, 4]);
  assert.match(stdout, /No!\nntpd did not synchronize\.\n$/);
});

Deno.test("it says why it gives up", async () => {
  const { code, stdout, stderr } = await runIn(main, ["-n2"], synchronisedAt(99));
  assert.deepEqual([code, stdout], [1, ""]);
  assert.match(stderr, /^ntp-wait: gave up after 2 tries: ntpd has not synchronised.*why/);
});

Deno.test("it waits a moment for a daemon that is starting, but not for one that is away", async () => {
  const late = (packet, to, world) =>
    world.elapsed < 1 ? portClosed() : synchronisedAt(0)(packet, to, world);
  assert.equal((await runIn(main, [], late)).code, 0);
  await assert.rejects(runIn(main, [], portClosed), /Connection refused; is ntpd running/);
  await assert.rejects(runIn(main, [], () => []), /timed out/);
  await assert.rejects(runIn(main, ["-n", "many"], late), /-n must be a whole number/);
});
