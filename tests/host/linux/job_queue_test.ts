import assert from "node:assert/strict";
import { JobQueue } from "../../../src/host/linux/tls/job_queue.ts";

Deno.test("jobs run one to a round of the event loop, in order, unless withdrawn", () => {
  const [timers, done] = [[], []];
  const queue = new JobQueue({ afterSynchronous: (_, action) => timers.push(action) }, 1);
  const [first, second, third, fourth] = [1, 2, 3, 4].map((name) => () => done.push(name));
  for (const job of [first, second, third, fourth]) queue.run(job);
  assert.deepEqual(done, [1]);
  queue.withdraw(third);
  while (timers.length > 0) {
    const before = done.length;
    timers.shift()();
    assert(done.length <= before + 1);
  }
  assert.deepEqual(done, [1, 2, 4]);
});
