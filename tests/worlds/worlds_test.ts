import assert from "node:assert/strict";
import { planWorld } from "./plan.ts";
import { runWorld } from "./run.ts";

for (let first = 1; first <= 40; first += 10) {
  Deno.test(`the promise holds in worlds ${first} to ${first + 9}`, async () => {
    for (let seed = first; seed < first + 10; seed++) {
      const { broken, at } = await runWorld(planWorld(seed));
      assert.equal(broken, undefined, `seed ${seed}, at ${at} s: ${broken}`);
    }
  });
}

/** Worlds that show a rare situation. A change to `planWorld` needs new seeds for them. */
const RARE = {
  "liars that were polled last, at a poll of hours": [703, 746, 937],
  "narrow liars inside the wide bounds of right servers": [80, 130, 307],
  "a line on which this host answers itself": [945, 1122, 3833],
  "a leap second on an oscillator that is far off": [1255, 2555],
  "a pause that the system peer is the last to show": [1628, 3067],
  "a pulse that is stamped during the kernel's slew": [3100],
  "a stop before the frequency is known": [5069, 5746],
  "a right member of a pool that loses the vote for hours": [4097],
  "a preferred server that misleads the estimator about the frequency": [2245],
};

for (const [situation, seeds] of Object.entries(RARE)) {
  Deno.test(`the promise holds with ${situation}`, async () => {
    for (const seed of seeds) assert.equal((await runWorld(planWorld(seed))).broken, undefined);
  });
}

Deno.test("the judge fails a daemon that serves wrong time within a narrow bound", async () => {
  const plan = { ...planWorld(1), events: [], leap: undefined };
  const stepUnseen = ({ daemon, host }) => {
    if (!daemon.system.synchronised) return;
    host.clock.now = ((now) => () => now() + (100n << 32n))(host.clock.now.bind(host.clock));
  };
  assert.match((await runWorld(plan, stepUnseen)).broken, /clients get time [\d.]+ s off/);
});
