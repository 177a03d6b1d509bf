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

Deno.test("the judge fails a daemon that serves wrong time within a narrow bound", async () => {
  const plan = { ...planWorld(1), events: [], leap: undefined };
  const stepUnseen = ({ daemon, host }) => {
    if (!daemon.system.synchronised) return;
    host.clock.now = ((now) => () => now() + (100n << 32n))(host.clock.now.bind(host.clock));
  };
  assert.match((await runWorld(plan, stepUnseen)).broken, /clients get time [\d.]+ s off/);
});
