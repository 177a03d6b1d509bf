import assert from "node:assert/strict";
import { openSite } from "../../src/metrics/site.ts";
import { expose } from "../../src/metrics/exposition.ts";
import { HISTORY_LENGTH } from "../../src/metrics/history.ts";
import { World } from "../sim/world.ts";
import { request } from "../support/client.ts";
import { ROOT } from "../support/process.ts";

const SERVERS = [1, 2, 3, 4, 5].map((n) => `server 192.0.2.${n} iburst minpoll 4 maxpoll 4`);

/** Three good servers, a falseticker and a silent one. */
async function setUp(config = SERVERS.join("\n"), options = {}) {
  const world = new World();
  const servers = [0, 0, 0, 2].map((offset, i) => world.addServer(`192.0.2.${i + 1}`, { offset }));
  const daemon = await world.addDaemon("192.0.2.100", config, options);
  const site = openSite(daemon);
  const get = (path) => ({ ...site(path), text: new TextDecoder().decode(site(path).body) });
  const metrics = () =>
    new Map(
      [...get("/metrics").text.matchAll(/^(\w.*) (\S+)$/gm)].map((
        [, name, value],
      ) => [name, +value]),
    );
  return {
    world,
    servers,
    daemon,
    get,
    metrics,
    status: () => JSON.parse(get("/status.json").text),
  };
}

Deno.test("metrics are in seconds and ratios, and count what happened", async () => {
  const { world, daemon, metrics } = await setUp();
  world.run(600);
  const before = metrics();
  world.ask(request(), "192.0.2.100");
  world.ask(request().subarray(0, 20), "192.0.2.100");
  const after = metrics();
  const of = (name, n) =>
    after.get(`ntpd_source_${name}{source="192.0.2.${n}",address="192.0.2.${n}"}`);
  assert(Math.abs(of("offset_seconds", 4) - 2) < 1e-3);
  assert(Math.abs(of("delay_seconds", 1) - 2e-3) < 5e-4);
  assert.deepEqual([of("used", 4), of("reach_ratio", 4), of("poll_interval_seconds", 4)], [
    0,
    1,
    16,
  ]);
  assert.deepEqual([of("reach_ratio", 5), of("offset_seconds", 5)], [0, undefined]);
  const names = ["synchronised", "stratum", "sources", "sources_reachable", "sources_used"];
  assert.deepEqual(names.map((name) => after.get(`ntpd_${name}`)), [1, 2, 5, 4, 3]);
  assert.equal(after.get("ntpd_frequency_ratio"), daemon.timekeeper.discipline.frequency);
  const malformed = 'ntpd_packets_rejected_total{reason="bad_format"}';
  assert.equal(after.get(malformed) - before.get(malformed), 1);
});

Deno.test("/healthz passes only while the clock is set and its error is bounded", async () => {
  const { world, servers, get, status } = await setUp(`${SERVERS.join("\n")}\ntos maxdist 0.5`);
  assert.equal(get("/healthz").status, 503);
  assert.match(get("/healthz").text, /^the clock is not synchronised: /);
  assert.match(get("/").text, /plots start with the clock's first update/);
  world.run(100);
  assert.equal(get("/healthz").status, 200);
  for (const server of servers) server.up = false;
  world.run(600);
  assert.deepEqual([get("/healthz").status, status().clock.why.code], [200, "holdover"]);
  for (let days = 0; days < 100 && status().clock.rootDistance <= 0.5; days++) world.run(86400);
  assert.equal(get("/healthz").status, 503);
  assert.equal(get("/nothing").status, 404);
});

Deno.test("the history is bounded, and stays in order over a step back", async () => {
  const { world, servers, status, metrics } = await setUp();
  world.run(16 * HISTORY_LENGTH);
  for (const server of servers) server.offset = -500;
  world.run(1200);
  const { history, sources } = status();
  assert.equal(metrics().get("ntpd_clock_steps_total"), 1);
  assert.equal(history.length, HISTORY_LENGTH);
  assert(history.every(({ time }, i) => i === 0 || time > history[i - 1].time));
  assert(history.every(({ offset }) => Math.abs(offset) < 0.128));
  assert.equal(sources[4].why.code, "no_reply");
});

Deno.test("text from outside stays text, in the page and in labels", async () => {
  const hostile = `"'><script>&\n\\\x1b`;
  const { world, daemon, get } = await setUp("server 192.0.2.9", { hostname: hostile });
  world.run(10);
  const [source] = daemon.timekeeper.sources.values();
  Object.assign(source, { name: hostile, problem: { kind: "unsendable", detail: hostile } });
  const page = get("/").text;
  assert.equal(page.split("<script").length, 2);
  assert(page.split("&#34;&#39;&#62;&#60;script&#62;&#38;").length > 3);
  const label = String.raw`{source="\"'><script>&\\x0a\\\\x1b",address="192.0.2.9"} 0`;
  assert(get("/metrics").text.includes(`ntpd_source_used${label}\n`));
});

Deno.test("the page marks a dead source, and sets quoted words as code", async () => {
  const { world, get } = await setUp("server 192.0.2.9\ndisable ntp");
  world.run(100);
  const page = get("/").text;
  assert.match(page, /"badge bad">unreachable</);
  const [, main] = /<main>(.*)<\/main>/s.exec(page);
  assert(!main.includes("`"));
  const lone = await setUp("disable ntp\nserver 192.0.2.1 iburst");
  lone.world.run(100);
  assert.match(lone.get("/").text, /<code>disable ntp<\/code>/);
});

Deno.test("no two series are the same, even of two sources with one name", async () => {
  const { world, get, metrics } = await setUp("server a.invalid\npool a.invalid");
  world.run(100);
  assert.equal(metrics().get("ntpd_sources"), 2);
  assert.equal(metrics().size, get("/metrics").text.match(/^\w/gm).length);
});

Deno.test("a value that is not finite is spelled as Prometheus spells it", () => {
  const series = [NaN, Infinity, -Infinity, undefined].map((value, n) => [{ n: `${n}` }, value]);
  assert.equal(
    expose("a_", { b: ["Help.", () => series], c_total: ["None.", () => undefined] }),
    '# HELP a_b Help.\n# TYPE a_b gauge\na_b{n="0"} NaN\na_b{n="1"} Inf\na_b{n="2"} -Inf\n',
  );
});

Deno.test("the manual names every metric", async () => {
  const { world, get } = await setUp();
  world.run(100);
  const manual = Deno.readTextFileSync(`${ROOT}/docs/reference/metrics.md`);
  const names = [...get("/metrics").text.matchAll(/^# TYPE ntpd_(?:source_)?(\w+)/gm)];
  assert(names.length > 50);
  assert.deepEqual(
    names.map(([, name]) => name).filter((name) => !manual.includes(`\`${name}`)),
    [],
  );
});

Deno.test("a clock that nothing has measured does not read as a perfect one", async () => {
  const { world, metrics } = await setUp();
  const read = () =>
    ["root_distance", "system_clock_offset"].map((name) => metrics().get(`ntpd_${name}_seconds`));
  assert.deepEqual(read(), [16, undefined]);
  world.run(100);
  assert(read().every((value) => Math.abs(value) < 0.1));
});
