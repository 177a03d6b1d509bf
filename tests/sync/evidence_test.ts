import assert from "node:assert/strict";
import fc from "fast-check";
import { ANY_FREQUENCY, Evidence } from "../../src/sync/evidence.ts";
import { holds } from "../../src/sync/intersection.ts";
import { Requests } from "../../src/sync/requests.ts";

const between = (min, max) => fc.double({ min, max, noNaN: true });
const width = ({ low, high }) => high - low;

Deno.test("true time and frequency are within what samples prove, however their errors fall", () => {
  const point = fc.record({
    gap: between(0.25, 1e4),
    error: between(1e-6, 1),
    share: between(-0.999, 0.999),
  });
  const points = fc.array(point, { minLength: 1, maxLength: 40 });
  fc.assert(fc.property(between(-0.1, 0.1), points, between(0, 1e5), (frequency, points, wait) => {
    const evidence = new Evidence();
    let time = 0;
    for (const { gap, error, share } of points) {
      time += gap;
      evidence.add({ time, offset: frequency * time + share * error }, error, ANY_FREQUENCY, 0);
      assert(holds(evidence.frequency, frequency));
      const now = { elapsed: time + wait, slewed: 7 };
      assert(holds(evidence.offsetAt(now, evidence.frequency), frequency * now.elapsed - 7));
    }
  }));
});

Deno.test("a long span proves the frequency better than the last eight samples could", () => {
  const evidence = new Evidence();
  for (let time = 0; time < 8000; time += 16) {
    evidence.add({ time, offset: 50e-6 * time }, 0.01, ANY_FREQUENCY, 0);
  }
  assert(width(evidence.frequency) < 6e-6);
});

Deno.test("a sample that rules out the earlier ones is believed over them", () => {
  const evidence = new Evidence();
  for (const time of [0, 64, 128]) evidence.add({ time, offset: 0 }, 1e-4, ANY_FREQUENCY, 0);
  evidence.add({ time: 192, offset: 2 }, 0.01, ANY_FREQUENCY, 0);
  assert(holds(evidence.offsetAt({ elapsed: 192, slewed: 0 }, evidence.frequency), 2));
  // Either the clock has jumped, or its frequency has changed.
  assert(holds(evidence.frequency, 0) && holds(evidence.frequency, 2 / 64));
});

Deno.test("a source is down only after three requests that others' replies show to have been sent", () => {
  const requests = new Requests();
  for (let poll = 0; poll < 10; poll++) requests.due(64 * poll);
  assert(!requests.isDown(1000));
  for (const now of [1024, 1088, 1152]) {
    requests.due(now);
    requests.otherAnswered();
    assert(!requests.isDown(now + 1));
  }
  assert(requests.isDown(1154));
  requests.reset();
  assert(!requests.isDown(1154));
});
