import assert from "node:assert/strict";
import { logTo } from "../../src/base/log.ts";
import { readDrift } from "../../src/daemon/drift_file.ts";
import { SimFiles } from "../sim/files.ts";
import { fuzz, mutated } from "../support/fuzz.ts";

const SAMPLES = ["-12.345678\n", "499.9 0.1\r\n", "4e2"].map((text) =>
  new TextEncoder().encode(text)
);

fuzz("a drift file gives a possible frequency, or one warning", mutated(SAMPLES), (bytes) => {
  const logged = [];
  const log = logTo((_, line) => logged.push(line));
  const frequency = readDrift(new SimFiles(() => 0, { "/drift": bytes }), "/drift", log);
  assert.equal(logged.length, frequency === undefined ? 1 : 0);
  assert(Math.abs(frequency ?? 0) <= 0.125);
});
