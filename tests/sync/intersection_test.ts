import assert from "node:assert/strict";
import fc from "fast-check";
import {
  around,
  chimes,
  holds,
  hull,
  intersection,
  majorityInterval,
  meet,
} from "../../src/sync/intersection.ts";
import { fuzz } from "../support/fuzz.ts";

// Whole numbers, so that ends coincide often and every point can be tried. True time is 0.
const LIMIT = 60;
const extent = fc.oneof(fc.nat(3), fc.nat(LIMIT / 2));
const right = fc.tuple(extent, extent).map(([below, high]) => ({ low: 0 - below, high }));
const any = fc.tuple(fc.integer({ min: -LIMIT / 2, max: LIMIT / 2 }), extent)
  .map(([middle, radius]) => around(middle, radius));
const anySet = fc.array(any, { maxLength: 9 });
const mostlyRight = fc.tuple(fc.array(right, { minLength: 1, maxLength: 6 }), anySet)
  .chain(([good, rest]) => {
    const all = [...good, ...rest.slice(0, good.length - 1)];
    return fc.shuffledSubarray(all, { minLength: all.length });
  });

const POINTS = Array.from({ length: 2 * LIMIT + 1 }, (_, i) => i - LIMIT);
const depth = (intervals, point) => intervals.filter((each) => holds(each, point)).length;
const span = (points) => points.length ? { low: points[0], high: points.at(-1) } : undefined;

fuzz(
  "the majority's interval holds true time, whichever votes are yet to come",
  fc.tuple(mostlyRight, fc.nat(9)),
  ([all, heard]) => {
    const present = all.slice(0, heard);
    assert(holds(majorityInterval(present, all.length - present.length), 0));
  },
  5,
);

fuzz(
  "the majority's interval and the intersection are no wider than they must be",
  anySet,
  (all) => {
    const possible = POINTS.filter((point) => 2 * depth(all, point) > all.length);
    const most = Math.max(...POINTS.map((point) => depth(all, point)));
    assert.deepEqual(majorityInterval(all), span(possible));
    assert.deepEqual(
      intersection(all),
      span(possible.filter((point) => depth(all, point) === most)),
    );
  },
  2,
);

fuzz("a right majority has truechimers, and each of them could be right", mostlyRight, (all) => {
  const passed = all.filter((_, i) => chimes(all)[i]);
  assert(2 * passed.length > all.length);
  assert(passed.every((each) => meet(each, majorityInterval(all))));
}, 3);

fuzz("sources that are all right all pass", fc.array(right, { minLength: 1 }), (all) => {
  assert(chimes(all).every(Boolean));
});

fuzz(
  "a liar that meets no right source fails, and costs no right one its place",
  fc.tuple(fc.array(right, { minLength: 2 }), anySet),
  ([good, rest]) => {
    const liars = rest.filter((each) => !meet(each, hull(good))).slice(0, good.length - 1);
    assert.deepEqual(chimes([...good, ...liars]), [
      ...good.map(() => true),
      ...liars.map(() => false),
    ]);
  },
  2,
);

Deno.test("a narrow liar within wide right intervals loses to the greater overlap", () => {
  for (const lean of [0, 30, -8]) {
    const all = [around(0, 2), around(0, 2), around(lean, 100), around(lean, 100), around(90, 1)];
    assert.deepEqual(chimes(all), [true, true, true, true, false]);
    assert.equal(majorityInterval(all).high, 91);
  }
});

Deno.test("two liars at the edge of two wide intervals do not shut out the narrow right one", () => {
  const all = [around(0, 10), around(0, 18), around(0, 18), around(30, 15), around(30, 15)];
  assert(!holds(intersection(all), 0) && chimes(all)[0]);
});
