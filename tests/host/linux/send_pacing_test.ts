import assert from "node:assert/strict";
import { SendPacing } from "../../../src/host/linux/send_pacing.ts";
import { Random } from "../../sim/random.ts";

/** Sends of 3 to 4 µs, a share of which are held up for `delay` more. Gives each stamp's error. */
function errorsWith(holdUps, pacing, delay = 30e-6) {
  const [random, errors] = [new Random(1), []];
  while (errors.length < 1e5) {
    const length = pacing.groupSize;
    let took = 0;
    for (let index = 0; index < length; index++) {
      errors.push(took - index * pacing.sendCost.value);
      took += 3e-6 + 1e-6 * random.uniform() + (random.uniform() < holdUps ? delay : 0);
    }
    pacing.sent(length, took);
  }
  return errors.slice(1e4).sort((a, b) => a - b);
}

Deno.test("groups grow on a quiet machine, and stamps are not ahead on the whole", () => {
  const pacing = new SendPacing();
  const errors = errorsWith(0, pacing);
  assert.equal(pacing.groupSize, 2);
  assert(errors[errors.length >> 1] >= 0 && errors[0] > -3e-6 && errors.at(-1) < 4e-6);
});

Deno.test("however often sends are held up, under 1 % of stamps are behind one", () => {
  for (const holdUps of [0.002, 0.01, 0.1]) {
    const errors = errorsWith(holdUps, new SendPacing());
    assert(errors[Math.floor(errors.length * 0.99)] < 5e-6, `${holdUps}`);
  }
});

Deno.test("a hold-up as short as the waking of a reader counts too", () => {
  const errors = errorsWith(0.1, new SendPacing(), 3e-6);
  assert(errors[Math.floor(errors.length * 0.99)] < 2e-6);
});
