import assert from "node:assert/strict";
import { TimeShare } from "../../src/base/rate_limit.ts";

Deno.test("work gets its burst and its share, and a pause of the process costs one burst", () => {
  let now = 0;
  const share = new TimeShare(() => now, 0.25, 0.1);
  let done = 0;
  for (; now < 10; now += 1e-5) if (share.attempt(() => now += 1e-3)) done++;
  assert(Math.abs(done - 2600) <= 2, `${done}`);
  now += 100;
  share.attempt(() => now += 3600);
  assert.equal(share.wait, 0);
  assert.equal(share.attempt(() => "done"), "done");
});
