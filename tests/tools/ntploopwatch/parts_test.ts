import assert from "node:assert/strict";
import fc from "fast-check";
import { Fatal } from "../../../src/base/errors.ts";
import {
  allanDeviation,
  integrate,
  regress,
  spacing,
} from "../../../src/tools/ntploopwatch/analysis.ts";
import { merge, parseLoopstats, select } from "../../../src/tools/ntploopwatch/loopstats.ts";
import { drawPicture } from "../../../src/tools/ntploopwatch/plots.ts";
import { parseSettings, parseTime, settle } from "../../../src/tools/ntploopwatch/settings.ts";
import { Random } from "../../sim/random.ts";
import { fuzz, mutated } from "../../support/fuzz.ts";

const parse = (text, room) => parseLoopstats(new TextEncoder().encode(text), room);
const LINES = `48773 10847.650 0.0001307 17.3478 2
50935 75440.031 -0.000006019 13.778190 0.000351733 0.013380
# a remark
61000 16.000 0.000000100 -1.500 0.000000954 0.001000 6\r
61000 32.000 1e-7 -1.501 0.000000954 0.001000 6
`;
const NOW = Date.UTC(2027, 0, 15, 8, 30, 20) / 1000;
const series = (length, value) => Float64Array.from({ length }, (_, i) => value(i));
const near = (found, wanted, share) => assert(Math.abs(found / wanted - 1) < share, `${found}`);

Deno.test("lines of five, six and seven columns are read", () => {
  const { samples, notes } = parse(LINES);
  assert.deepEqual(notes, []);
  assert.equal(new Date(samples.time[0] * 1000).toISOString(), "1992-05-31T03:00:47.650Z");
  assert.deepEqual([...samples.offset], [0.0001307, -0.000006019, 1e-7, 1e-7]);
  assert.deepEqual([...samples.frequency], [17.3478, 13.77819, -1.5, -1.501]);
  assert.deepEqual([...samples.constant], [2, NaN, 6, 6]);
});

Deno.test("a torn last line is skipped wherever it is cut, as are lines of another file", () => {
  const last = "61000 48.000 0.000000100 -1.500 0.000000954 0.001000 10";
  for (let length = 1; length <= last.length; length++) {
    const { samples, notes } = parse(LINES + last.slice(0, length));
    assert.deepEqual([samples.time.length, notes.length], [4, 1]);
    assert.match(notes[0], /last line \(6\)/);
  }
  const others =
    "61000 1.0 192.0.2.1 9614 0.1 0.1 0.1 0.1\n61000 2.0 nan inf 4\n61000 99999 0 0 4\n";
  assert.match(parse(LINES + others).notes.join(), /skipped 3 lines.*line 6/);
});

Deno.test("samples are put in order, taken once, and chosen by time or number", () => {
  const at = (...times) => parse(times.map((t) => `40587 ${t} ${t} 0 4\n`).join("")).samples;
  const all = merge([at(5, 6, 1), at(2, 3, 4), at(3, 4)]);
  const chosen = (selection) => [...select(all, selection).offset];
  assert.deepEqual(chosen({}), [1, 2, 3, 4, 5, 6]);
  assert.deepEqual(chosen({ samples: 2 }), [5, 6]);
  assert.deepEqual(chosen({ samples: 2, end: 4 }), [3, 4]);
  assert.deepEqual(chosen({ samples: 2, start: 2, end: 5 }), [2, 3, 4, 5]);
  assert.deepEqual(chosen({ start: 7 }), []);
});

Deno.test("a regression is exact far from the origin", () => {
  const x = Float64Array.of(1, 2, 3, 4).map((value) => value + 1.8e9);
  const { slope, correlation, at } = regress(x, Float64Array.of(1, 3, 2, 4));
  for (const found of [slope, correlation]) near(found, 0.8, 1e-12);
  near(at(1.8e9), 0.5, 1e-12);
});

Deno.test("the Allan deviation of the classic nine NBS frequencies has its known values", () => {
  const frequency = Float64Array.of(892, 809, 823, 798, 671, 644, 883, 903, 677, 0);
  const time = series(10, (i) => i);
  const { tau, deviation } = allanDeviation(time, integrate(time, frequency), 1, 512);
  assert.deepEqual(tau, [1, 2]);
  assert.deepEqual(deviation.map((value) => (value * 1e6).toFixed(4)), ["91.2294", "85.9529"]);
});

Deno.test("on even samples it is the overlapping estimate, at every averaging time", () => {
  const random = new Random(2);
  const x = series(200, () => random.normal());
  const { tau, deviation } = allanDeviation(series(200, (i) => i), x, 1, 512);
  assert.deepEqual(tau, [1, 2, 4, 8, 16, 32, 64]);
  tau.forEach((m, index) => {
    const squares = series(200 - 2 * m, (i) => (x[i + 2 * m] - 2 * x[i + m] + x[i]) ** 2);
    const variance = squares.reduce((sum, each) => sum + each) / (2 * m * m * squares.length);
    near(deviation[index], Math.sqrt(variance), 1e-12);
  });
});

Deno.test("white phase noise falls as 1/tau, in spite of jitter, bunches and a step in a gap", () => {
  const random = new Random(1);
  const half = 5000;
  const bunched = (i) => Math.floor(i / 3) * 64 + i % 3 + random.uniform() / 2;
  const time = series(2 * half, (i) => bunched(i) + (i < half ? 0 : 1000));
  const phase = series(2 * half, (i) => 1e-4 * random.normal() + (i < half ? 0 : 5));
  const { usual, gap } = spacing(time);
  near(usual, 62, 0.02);
  const { tau, deviation } = allanDeviation(time, phase, usual, gap);
  assert(tau.length >= 10);
  tau.forEach((each, i) => near(deviation[i], Math.sqrt(3) * 1e-4 / each, 0.15));
});

Deno.test("a time may lack parts at either end", () => {
  const cases = {
    "2026-03-04_05:06:07.5Z": "2026-03-04T05:06:07.500Z",
    "2026-03-04T05:06Z": "2026-03-04T05:06:00.000Z",
    "2026-03Z": "2026-03-01T00:00:00.000Z",
    "2026Z": "2026-01-01T00:00:00.000Z",
    "02-03Z": "2027-02-03T00:00:00.000Z",
    "3_12Z": "2027-01-03T12:00:00.000Z",
    "05:06Z": "2027-01-15T05:06:00.000Z",
    "05:06.0Z": "2027-01-15T08:05:06.000Z",
  };
  for (const [text, wanted] of Object.entries(cases)) {
    assert.equal(new Date(parseTime(text, "-S", NOW) * 1000).toISOString(), wanted);
  }
  for (const text of ["", "Z", "noon", "2026-02-30", "2026-13", "25:00", "2026_05:00", "1_2_3"]) {
    assert.throws(() => parseTime(text, "-S", NOW), /-S must be a time/, text);
  }
});

const bytesOf = (text) => new TextEncoder().encode(text);
const CONFIG = `samples=600 # the last\nshoworeg=yes\nshowfreg=1\nshowcmpl=y\nMaxY=1.5\nMinY=-1e0
StartTime=1990-01-02_03:04:05.6\ntimebase=01-02\nfreqbase=3\ncmplscale=2\ndeltaT=512\n`;
const inputs = fc.tuple(mutated([bytesOf(LINES)]), mutated([bytesOf(CONFIG), bytesOf("")]));

fuzz("any loopstats and settings give a sound picture, or a clear error", inputs, (both) => {
  const [lines, config] = both.map((bytes) => new TextDecoder().decode(bytes));
  let settings = settle({ fitOffset: true });
  try {
    settings = settle(parseSettings(config, "config", NOW));
  } catch (error) {
    assert(error instanceof Fatal, error.stack);
  }
  const samples = select(merge([parse(lines).samples]), settings);
  if (samples.time.length === 0) return;
  assert.doesNotMatch(drawPicture("", samples, settings).text, /NaN|Infinity|undefined/);
});

Deno.test("lines are counted across pieces, however short or long, and samples are bounded", () => {
  const sample = (second) => `60000 ${second} 0.1 2 4\n`;
  const samples = Array.from({ length: 5000 }, (_, second) => sample(second)).join("");
  const long = `# ${"x".repeat(200_000)}\n${sample(1).trim()}${" ".repeat(200_000)}x\n`;
  const parsed = parse("\n".repeat(300_000) + long + samples + "60000");
  assert.deepEqual([parsed.samples.time.length, parsed.samples.time[4999] % 86400], [5000, 4999]);
  assert.match(parsed.notes.join(), /^skipped line 300002,.*last line \(305003\)/);
  assert.equal(parse(samples, 5000).samples.time.length, 5000);
  assert.throws(() => parse(samples, 4999), /samples: name fewer files/);
});
