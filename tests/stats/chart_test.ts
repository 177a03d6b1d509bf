import assert from "node:assert/strict";
import { drawChart, formatSeconds, timeAxis, valueAxis } from "../../src/stats/chart.ts";

const labels = ({ ticks }) => ticks.map(([, label]) => label);

function pathOf(x, y, gap) {
  const axes = { x: timeAxis(x, "utc"), y: valueAxis(y, "s", { least: 1e-8 }) };
  const curves = [{ x, y, gap, colour: "red" }];
  return / d="(.*?)"/.exec(
    drawChart({ title: "", width: 600, height: 300, ...axes, curves }).text,
  )[1];
}

Deno.test("a long curve is thinned, but keeps a spike of one sample, and its gaps", () => {
  const x = Float64Array.from({ length: 200_000 }, (_, i) => i < 50_000 ? i : i + 9000);
  const path = pathOf(x, x.map((_, i) => i === 123_457 ? 1 : i % 3 / 100), 10);
  const heights = [...path.matchAll(/,([\d.]+)/g)].map(([, height]) => Number(height));
  assert(heights.length < 4 * 600);
  assert.equal(heights.filter((height) => height === 0).length, 1);
  assert.equal(path.match(/M/g).length, 2);
});

Deno.test("axes have round values, in a unit that suits them", () => {
  const seconds = (values, range) => labels(valueAxis(values, "s", { least: 1e-8, ...range }));
  assert.deepEqual(seconds([-9e-6, 38e-6]), ["−10", 0, 10, 20, 30, 40].map((n) => `${n} µs`));
  assert.deepEqual(seconds([0, 4000]), [0, 1000, 2000, 3000, 4000].map((n) => `${n} s`));
  assert.equal(seconds([0, 7], { high: 1e-3 }).at(-1), "1.0 ms");
  assert.deepEqual(labels(timeAxis([-3600, 3600], "utc", 2)), ["23:00", "Jan 1", "01:00"]);
});

Deno.test("durations have three digits", () => {
  assert.deepEqual(
    [0, -1.234e-5, 0.9996e-3, 3e-10, 12.34, 86400].map(formatSeconds),
    ["0 s", "−12.3 µs", "1.00 ms", "0.300 ns", "12.3 s", "86400 s"],
  );
});

Deno.test("a time axis has room for its labels, whatever its span", () => {
  for (let span = 10; span < 1e8; span *= 1.1) {
    const { length } = timeAxis([1.8e9, 1.8e9 + span], "utc", 5).ticks;
    assert(length >= 1 && length <= 6, `${length} labels for ${span} s`);
  }
});
