import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { EventLoop } from "../../../src/host/linux/event_loop.ts";
import { LinuxHost } from "../../../src/host/linux/host.ts";
import { ask } from "../../support/client.ts";
import {
  freePort,
  NTPD,
  Process,
  run,
  scratch,
  sleep,
  startDaemon,
} from "../../support/process.ts";

const ORPHAN = "tos orphan 5 orphanwait 0";

/** The loop gives no turn unasked, so work that it overlooks does not end before the loop does. */
async function endsOnLoop(work) {
  const loop = new EventLoop({ longestWait: 3600 });
  let outcome = "overlooked";
  loop.after(30, () => loop.stop());
  loop.after(0.05, () => work(loop).then(() => outcome = "ended").finally(() => loop.stop()));
  const seen = await loop.run().then(() => outcome);
  assert.equal(seen, "ended");
}

const WORK = {
  "a chain of promises and timers": async (loop) => {
    for (let step = 0; step < 5; step++) {
      await new Promise((resolve) => loop.after(0.01, resolve));
      for (let link = 0; link < 50; link++) await Promise.resolve();
    }
  },
  "a name lookup": (loop) =>
    new Promise((resolve) => new LinuxHost(loop).resolve("localhost", 4, resolve)),
  "an import": (loop) => new LinuxHost(loop).loadDevices(),
  "one of the runtime's timers, if attended to": (loop) => loop.attend(sleep(0.1)),
};

for (const [name, work] of Object.entries(WORK)) {
  Deno.test(`a loop that waits in the kernel lets this end: ${name}`, () => endsOnLoop(work));
}

function threadsOf(pid) {
  return Array.from(Deno.readDirSync(`/proc/${pid}/task`), ({ name }) => {
    const read = (file) => Deno.readTextFileSync(`/proc/${pid}/task/${name}/${file}`);
    return {
      id: Number(name),
      realTime: read("stat").split(") ")[1].split(" ")[38] === "1",
      wakeUps: Number(/^voluntary_ctxt_switches:\s+(\d+)/m.exec(read("status"))[1]),
    };
  });
}

/** How often lone requests from many addresses wake the threads that `counts` picks. */
async function wakeUpsBy(requests, { pid, port }, counts) {
  const before = new Map(threadsOf(pid).map(({ id, wakeUps }) => [id, wakeUps]));
  for (let count = 0; count < requests; count++) {
    await sleep(0.01);
    assert(await ask(port, { from: `127.0.1.${count + 1}` }));
  }
  return threadsOf(pid).filter(counts)
    .reduce((sum, { id, wakeUps }) => sum + wakeUps - (before.get(id) ?? 0), 0);
}

Deno.test("a lone request wakes only the thread that answers it", async () => {
  await using daemon = await startDaemon(ORPHAN);
  const others = await wakeUpsBy(150, daemon, ({ id }) => id !== daemon.pid);
  assert(others < 75, `${others} wake-ups of other threads`);
});

const MAY_RAISE = (await run(["chrt", "-f", "1", "true"])).code === 0;

Deno.test(
  "under -P every thread that waits for requests has the priority",
  { ignore: !MAY_RAISE },
  async () => {
    const options = { flags: ["-P", "1"], permissions: ["--allow-read"] };
    await using daemon = await startDaemon(`${ORPHAN}\nworkers 2`, options);
    assert.equal(threadsOf(daemon.pid).filter(({ realTime }) => realTime).length, 2);
    const ordinary = await wakeUpsBy(150, daemon, ({ realTime }) => !realTime);
    assert(ordinary < 75, `${ordinary} wake-ups of ordinary threads`);
  },
);

const sliceOf = (pid) =>
  /^se\.slice\s*:\s*(\d+)/m.exec(Deno.readTextFileSync(`/proc/${pid}/sched`))?.[1];
const [MAJOR, MINOR] = Deno.osRelease().split(".").map(Number);
const HAS_SLICES = (MAJOR > 6 || (MAJOR === 6 && MINOR >= 12)) && existsSync("/proc/self/sched");

Deno.test(
  "the thread that answers asks for short slices, and keeps the policy and niceness it was given",
  { ignore: !HAS_SLICES },
  async () => {
    const under = (...prefix) => {
      const lines = `port ${freePort()}\ninterface listen 127.0.0.1\n`;
      return new Process([...prefix, ...NTPD, "-n", "-c", folder.write(prefix[0], lines)]);
    };
    using folder = scratch();
    await using nice = under("nice", "-n", "39");
    await using batch = under("chrt", "--batch", "0");
    for (const daemon of [nice, batch]) await daemon.waitFor(/ is running/);
    assert.equal(sliceOf(nice.pid), "500000");
    assert.match((await run(["cut", "-d ", "-f19", `/proc/${nice.pid}/stat`])).stdout, /^19$/m);
    assert.match((await run(["chrt", "-p", String(batch.pid)])).stdout, /SCHED_BATCH/);
  },
);

Deno.test("timers fire in order, however early the alarm was left to ring", async () => {
  const loop = new EventLoop({ longestWait: 3600 });
  const fired = [];
  const set = (name, delay, then) =>
    loop.afterSynchronous(delay, () => (fired.push(name), then?.()));
  set("cancelled", 0.01).cancel();
  set("first", 0, () =>
    set("second", 0, () => {
      set("cancelled", 0).cancel();
      set("third", 0.03, () => set("fourth", 0, () => set("last", 0.01, () => loop.stop())));
    }));
  await loop.run();
  assert.deepEqual(fired, ["first", "second", "third", "fourth", "last"]);
});
