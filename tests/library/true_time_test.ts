import assert from "node:assert/strict";
import { clockConfig } from "../../src/library/config.ts";
import { TrueTime } from "../../src/library/true_time.ts";
import { Leap } from "../../src/wire/packet.ts";
import { World } from "../sim/world.ts";

const SERVERS = ["192.0.2.1", "192.0.2.2", "192.0.2.3"];

/** `watch(seconds)` holds every reading to the promise, and returns the last. */
async function setUp({ start, config, clock = { offset: -0.083, frequency: 40e-6 } } = {}) {
  const world = new World({ start });
  const servers = SERVERS.map((address) => world.addServer(address));
  const edit = (into) => Object.assign(into, clockConfig({ servers: SERVERS, config }).config);
  const daemon = await world.addDaemon("192.0.2.10", "", { clock, edit });
  const { host } = daemon;
  const clocks = { jumps: 0, asleep: 0, confirmedSleep: 0, update: () => host.monotonic() * 1000 };
  const trueTime = new TrueTime(daemon, clocks, () => {});
  /** The portable host takes every jump forward for a sleep. */
  const jumped = (asleep, confirmed = 0) => {
    clocks.jumps++;
    clocks.asleep += asleep;
    clocks.confirmedSleep += confirmed;
  };
  host.asleep = () => clocks.asleep;
  const truth = { now: () => (world.start + world.time) * 1000 };
  let last = -Infinity;
  const read = () => {
    const reading = trueTime.now();
    if (!reading) return undefined;
    const { time, earliest, latest } = reading;
    const [now, shown] = [truth.now(), JSON.stringify({ at: world.time, ...reading })];
    assert(earliest <= now && now <= latest, `${now} is outside ${shown}`);
    assert(earliest <= time && time <= latest && time >= last, shown);
    last = time;
    return { error: time - now, width: latest - earliest };
  };
  const watch = (seconds, step = 0.5) => (world.run(seconds, read, step), read());
  return { world, servers, host, jumped, truth, read, watch };
}

/** Each end moves out by 15 ppm, which is 15.4 ms in the longest poll interval. */
function assertTight({ error, width }) {
  assert(Math.abs(error) < 1 && width < 34, `${error} ms off, in ${width} ms`);
}

Deno.test("there is no time before a vote, and then a liar is outvoted", async () => {
  const { servers, watch } = await setUp({ clock: { offset: 86400, frequency: -80e-6 } });
  servers[0].offset = 2;
  assert.equal(watch(1), undefined);
  assertTight(watch(10));
  assertTight(watch(3600));
});

Deno.test("a liar is not believed while it alone answers, at the start or later", async () => {
  const { servers: [liar, ...honest], watch } = await setUp();
  liar.offset = 86400;
  for (const synchronised of [false, true]) {
    for (const server of honest) server.up = false;
    assert.equal(watch(4 * 3600, 20) !== undefined, synchronised);
    for (const server of honest) server.up = true;
    assertTight(watch(4 * 3600, 20));
  }
});

Deno.test("half of the servers must agree, unless tos minsane says otherwise", () => {
  for (
    const [servers, config, expected] of [
      ["a", "", 1],
      ["a b", "", 1],
      ["a b c", "", 2],
      ["a A a", "", 1],
      ["a b c", "server d\npeer e", 3],
      ["a b", "server c noselect\npool d", 1],
      ["a b c", "tos minsane 1", 1],
    ]
  ) assert.equal(clockConfig({ servers: servers.split(" "), config }).config.tos.minSane, expected);
});

Deno.test("the interval widens while the sources are lost, and narrows again", async () => {
  const { servers, watch } = await setUp();
  watch(3600, 5);
  for (const server of servers) server.up = false;
  assert(watch(2 * 86400, 60).width > 2 * 15e-6 * 2 * 86400e3);
  for (const server of servers) server.up = true;
  assertTight(watch(7200, 5));
});

for (const confirmed of [true, false]) {
  Deno.test(`a sleep is covered at once, ${confirmed ? "with" : "without"} an uptime`, async () => {
    const { world, host, jumped, read, watch } = await setUp();
    watch(600);
    host.suspend(8 * 3600, 8 * 3600 - 0.7);
    jumped(8 * 3600 - 0.7, confirmed ? 8 * 3600 - 0.7 : 0);
    world.run(8 * 3600);
    const { error } = read();
    assert(confirmed ? Math.abs(error) < 1000 : error < -7 * 3600e3);
    assertTight(watch(30));
  });
}

for (const pause of [0.05, 1, 10, 86400]) {
  Deno.test(`a pause of ${pause} s that no clock counts is covered from the next polls`, async () => {
    const { world, host, servers, watch } = await setUp();
    watch(3600, 20);
    host.suspend(pause, 0);
    world.run(pause);
    const asked = servers.map((server) => server.requests);
    while (servers.some((server, i) => server.requests === asked[i])) world.run(1);
    world.run(1);
    assertTight(watch(3600, 5));
  });
}

for (const step of [3600, 0.5, -3600]) {
  Deno.test(`a step of the system clock by ${step} s does not move the time`, async () => {
    const { world, host, jumped, read, watch } = await setUp();
    watch(600);
    host.clock.step(step);
    jumped(Math.max(step, 0));
    world.run(30, () => assert(Math.abs(read().error) < 1), 0.1);
    assertTight(read());
  });
}

for (const [leap, size] of [[Leap.insert, -1], [Leap.delete, 1]]) {
  Deno.test(`a leap of ${size} s is covered, and time does not run backwards`, async () => {
    const midnight = Date.UTC(2027, 6, 1) / 1000;
    const { world, servers, truth, watch } = await setUp({ start: midnight - 1800 });
    const made = () => world.time >= (size < 0 ? 1800 : 1799);
    for (const server of servers) {
      server.offset = () => made() ? size : 0;
      server.header = () => ({ leap: made() ? Leap.none : leap });
    }
    truth.now = () => (world.start + world.time + (made() ? size : 0)) * 1000;
    watch(1795);
    assertTight(watch(10, 0.01));
  });
}

Deno.test("the head of an orphan group does not claim true time", async () => {
  const { servers, watch } = await setUp({ config: "tos orphan 8 orphanwait 0" });
  for (const server of servers) server.up = false;
  assert.equal(watch(600), undefined);
  for (const server of servers) server.up = true;
  assertTight(watch(3600));
  for (const server of servers) server.up = false;
  assert(watch(86400, 60).width > 2000);
});
