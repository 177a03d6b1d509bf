import assert from "node:assert/strict";
import { EventLoop } from "../../../src/host/linux/event_loop.ts";
import { HelperThreads } from "../../../src/host/linux/helper_threads.ts";
import { bindLibc, cString } from "../../../src/host/linux/libc.ts";

const { atoi, gettid } = bindLibc({ atoi: { type: "pointer" }, gettid: { type: "pointer" } });

const TEXTS = ["-1", "2", "3"].map(cString);

Deno.test("calls run on other threads, in turn, and one that waits can be withdrawn", async () => {
  const loop = new EventLoop({ longestWait: 3600 });
  const helpers = new HelperThreads(loop, 1);
  const results = [];

  const calls = TEXTS.map((text) => ({
    routine: atoi,
    argument: Deno.UnsafePointer.of(text),
    done: (result) => results.push(result),
  }));
  const last = Promise.withResolvers();
  const done = (thread) => (last.resolve(thread), loop.stop());
  for (const call of [...calls, { routine: gettid, argument: null, done }]) helpers.run(call);
  assert.deepEqual(calls.slice(0, 2).map((call) => helpers.withdraw(call)), [false, true]);
  assert.deepEqual(results, []);
  await loop.run();
  assert.deepEqual(results, [-1, 3]);
  assert.notEqual(
    await last.promise,
    bindLibc({ gettid: { parameters: [], result: "i32" } }).gettid(),
  );
});
