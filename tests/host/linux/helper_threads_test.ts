import assert from "node:assert/strict";
import { EventLoop } from "../../../src/host/linux/event_loop.ts";
import { HelperThreads } from "../../../src/host/linux/helper_threads.ts";
import { bindLibc, cString } from "../../../src/host/linux/libc.ts";

const { atoi, gettid, sem_wait, sem_init, sem_post } = bindLibc({
  atoi: { type: "pointer" },
  gettid: { type: "pointer" },
  sem_wait: { type: "pointer" },
  sem_init: { parameters: ["buffer", "i32", "u32"], result: "i32" },
  sem_post: { parameters: ["buffer"], result: "i32" },
});

const TEXTS = ["-1", "2", "3"].map(cString);

Deno.test("calls run on other threads, in turn, and one that waits can be withdrawn", async () => {
  const loop = new EventLoop({ longestWait: 3600 });
  const helpers = new HelperThreads(loop, 1);
  const results = [];
  const semaphore = new Uint8Array(new ArrayBuffer(32));
  sem_init(semaphore, 0, 0);
  const blocked = { routine: sem_wait, argument: Deno.UnsafePointer.of(semaphore), done() {} };
  const calls = TEXTS.map((text) => ({
    routine: atoi,
    argument: Deno.UnsafePointer.of(text),
    done: (result) => results.push(result),
  }));
  const last = Promise.withResolvers();
  const done = (thread) => (last.resolve(thread), loop.stop());
  for (const call of [blocked, ...calls, { routine: gettid, argument: null, done }]) {
    helpers.run(call);
  }
  assert.deepEqual([blocked, calls[1]].map((call) => helpers.withdraw(call)), [false, true]);
  assert.deepEqual(results, []);
  sem_post(semaphore);
  await loop.run();
  assert.deepEqual(results, [-1, 3]);
  assert.notEqual(
    await last.promise,
    bindLibc({ gettid: { parameters: [], result: "i32" } }).gettid(),
  );
});
