import assert from "node:assert/strict";
import fc from "fast-check";
import { add, difference, fromUnix, measure, toUnix } from "../../src/base/time.ts";
import { TimerQueue } from "../../src/base/timer_queue.ts";
import { fuzz } from "../support/fuzz.ts";

const ROLLOVER = 2085978496;

Deno.test("timestamps count from 1900, and wrap in 2036", () => {
  assert.equal(fromUnix(0), 2208988800n << 32n);
  assert.equal(fromUnix(ROLLOVER, 500_000_000), 1n << 31n);
  assert.equal(difference(fromUnix(ROLLOVER + 1), fromUnix(ROLLOVER - 1)), 2);
  assert.equal(toUnix(fromUnix(ROLLOVER + 5)), ROLLOVER + 5);
  assert.equal(toUnix(fromUnix(5)), 5);
});

Deno.test("a nanosecond is not lost at today's dates", () => {
  const gap = difference(fromUnix(1.8e9, 123456790), fromUnix(1.8e9, 123456789));
  assert(Math.abs(gap - 1e-9) < 3e-10);
});

fuzz(
  "an exchange gives back its offset and delay, at any date",
  fc.tuple(
    fc.integer({ min: 0, max: 4e9 }),
    fc.integer({ min: 1.7e9, max: 4e9 }),
    fc.nat(1e6),
    fc.nat(1e6),
  ),
  ([ours, theirs, way, wait]) => {
    // A clock that is more than 68 years ahead cannot be told from one in the next era.
    fc.pre(Math.abs(ours - theirs) < 2 ** 31 - 9 || ours < 86400 * 365);
    const [t1, t2] = [fromUnix(ours), add(fromUnix(theirs), way * 1e-6)];
    const { offset, delay } = measure([
      t1,
      t2,
      add(t2, wait * 1e-6),
      add(t1, (2 * way + wait) * 1e-6),
    ]);
    assert(Math.abs(offset - (theirs - ours)) < 1e-6);
    assert(Math.abs(delay - 2e-6 * way) < 1e-9);
  },
);

fuzz(
  "timers fire in order, less those cancelled",
  fc.array(fc.tuple(fc.nat(20), fc.boolean()), { maxLength: 60 }),
  (plan) => {
    const [queue, fired] = [new TimerQueue(), []];
    const timers = plan.map(([deadline], index) => queue.add(deadline, () => fired.push(index)));
    timers.forEach((timer, index) => plan[index][1] && (timer.cancel(), timer.cancel()));
    while (queue.next < Infinity) queue.takeDue(99)();
    const kept = [...plan.keys()].filter((index) => !plan[index][1]);
    assert.deepEqual(fired, kept.sort((a, b) => plan[a][0] - plan[b][0]));
  },
);
