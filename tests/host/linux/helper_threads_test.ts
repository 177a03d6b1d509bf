import assert from "node:assert/strict";
import { EventLoop } from "../../../src/host/linux/event_loop.ts";
import { HelperThreads } from "../../../src/host/linux/helper_threads.ts";
import { bindLibc } from "../../../src/host/linux/libc.ts";
import { threadId } from "../../../src/host/linux/resources.ts";

const { lock, wait, post, sem_post, sem_getvalue } = bindLibc({
  lock: { name: "pthread_mutex_lock", type: "pointer" },
  wait: { name: "sem_wait", type: "pointer" },
  post: { name: "sem_post", type: "pointer" },
  sem_post: { parameters: ["buffer"], result: "i32" },
  sem_getvalue: { parameters: ["buffer", "buffer"], result: "i32" },
});

/** Zeros are a free mutex, and a semaphore at 0. */
const zeros = () => new Int32Array(new ArrayBuffer(64));
/** glibc notes which thread holds a mutex. */
const ownerOf = (mutex) => mutex[2];

function callOf(routine, memory, done) {
  return { routine, argument: Deno.UnsafePointer.of(memory), done };
}

function valueOf(semaphore) {
  const value = zeros();
  sem_getvalue(semaphore, value);
  return value[0];
}

Deno.test("calls run in turn on one other thread, and one that waits can be withdrawn", async () => {
  const loop = new EventLoop({ longestWait: 3600 });
  const helpers = new HelperThreads(loop, 1);
  const [semaphore, mutexes, ended] = [zeros(), [zeros(), zeros(), zeros()], []];
  const blocked = callOf(wait, semaphore, () => ended.push("blocked"));
  const calls = mutexes.map((mutex, index) =>
    callOf(lock, mutex, () => ended.push(index) === 3 && loop.stop())
  );
  for (const call of [blocked, ...calls]) helpers.run(call);
  assert.deepEqual([blocked, calls[1]].map((call) => helpers.withdraw(call)), [false, true]);
  assert.deepEqual(ended, []);
  sem_post(semaphore);
  await loop.run();
  assert.deepEqual(ended, ["blocked", 0, 2]);
  const [helper] = mutexes.map(ownerOf);
  assert.deepEqual(mutexes.map(ownerOf), [helper, 0, helper]);
  assert(helper > 0 && helper !== threadId());
  // So that none ends its wait, or is kept from the event loop. SIGKILL and SIGSTOP cannot be.
  assert.match(Deno.readTextFileSync(`/proc/self/task/${helper}/status`), /^SigBlk:.*7ffbfeff$/m);
});

Deno.test("each call is made once, and has ended when it is reported", async () => {
  const loop = new EventLoop({ longestWait: 3600 });
  const helpers = new HelperThreads(loop, 4);
  const [semaphores, CALLS] = [Array.from({ length: 6 }, zeros), 5000];
  let unfinished = semaphores.length;
  const go = (semaphore, made) => {
    assert.equal(valueOf(semaphore), made);
    if (made < CALLS) helpers.run(callOf(post, semaphore, () => go(semaphore, made + 1)));
    else if (--unfinished === 0) loop.stop();
  };
  for (const semaphore of semaphores) go(semaphore, 0);
  await loop.run();
  assert.deepEqual(semaphores.map(valueOf), Array(6).fill(CALLS));
});

Deno.test("a `done` that throws loses no other call", async () => {
  const failures = [];
  const loop = new EventLoop({ longestWait: 3600, failed: (error) => failures.push(error) });
  const helpers = new HelperThreads(loop, 3);
  const semaphore = zeros();
  let ended = 0;
  for (let count = 0; count < 50; count++) {
    helpers.run(callOf(post, semaphore, () => {
      if (++ended === 50) loop.stop();
      throw new Error("planted");
    }));
  }
  await loop.run();
  assert.equal(valueOf(semaphore), 50);
  assert(failures.length > 0);
});
