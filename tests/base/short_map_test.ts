import assert from "node:assert/strict";
import fc from "fast-check";
import { ShortMap } from "../../src/base/short_map.ts";
import { fuzz } from "../support/fuzz.ts";

fuzz("a short map does what a Map does", fc.array(fc.tuple(fc.boolean(), fc.nat(7))), (steps) => {
  const [short, usual] = [new ShortMap(), new Map()];
  steps.forEach(([adding, key], value) => {
    if (!adding) assert.equal(short.delete(key), usual.delete(key));
    else if (!short.has(key)) {
      short.add(key, value);
      usual.set(key, value);
    }
    assert.deepEqual(short.keys.map((each) => [each, short.get(each)]), [...usual]);
    assert.equal(short.get(key), usual.get(key));
  });
});
