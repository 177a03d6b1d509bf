import assert from "node:assert/strict";
import { difference } from "../../src/base/time.ts";
import { readouts } from "../../src/control/readouts.ts";
import { statusOf } from "../../src/metrics/status.ts";
import { decodeHeader, encodeHeader, Leap, Mode } from "../../src/wire/packet.ts";
import { World } from "../sim/world.ts";

const HOUR = 3600;
const US = "192.0.2.100";
const REQUEST = encodeHeader({ version: 4, mode: Mode.client, transmit: 1n });
const near = (value, limit) => assert(Math.abs(value) < limit, `${value} is not within ${limit}`);

async function start(config, clock, { options = "iburst", count = 3, edit, files, start } = {}) {
  const world = new World({ start });
  const addresses = Array.from({ length: count }, (_, i) => `192.0.2.${i + 1}`);
  const servers = addresses.map((address) => world.addServer(address));
  const host = world.addHost(US, { clock, files });
  const text = addresses.map((address) => `server ${address} ${options}\n`).join("") + config;
  const restart = () => world.addDaemon(US, text, { host, edit });
  const daemon = await restart();
  const ask = () =>
    decodeHeader(
      daemon.responder.answer(REQUEST, { address: "192.0.2.200", port: 5000 }, host.clock.now())
        .bytes,
    );
  /** Runs, holding the daemon to what it tells clients. */
  const run = (seconds, step = 1) =>
    world.run(seconds, () => {
      const { leap, transmit, rootDelay, rootDispersion } = ask();
      if (leap === Leap.unknown) return;
      near(difference(transmit, world.now()), rootDelay / 2 + rootDispersion);
    }, step);
  /** What clients, the kernel and monitors are told: whether the clock is synchronised. */
  const claims = () => [
    ask().leap !== Leap.unknown,
    host.clock.status?.synchronised ?? false,
    daemon.system.statusWord >> 14 !== Leap.unknown,
  ];
  return { world, host, daemon, servers, ask, run, claims, restart };
}

for (const frequency of [1944e-6, 0.1, -0.09, -0.1]) {
  for (
    const [name, config, settings, adjustable = true] of [
      ["iburst", ""],
      ["no iburst", "", { options: "" }],
      ["software clock", "", {}, false],
      ...frequency > -0.1 ? [["classic", "discipline classic"]] : [],
    ]
  ) {
    Deno.test(`an oscillator that is ${frequency} off is held within its bound (${name})`, async () => {
      const { host, daemon, run } = await start(config, { frequency, adjustable }, settings);
      run(60, 0.25);
      run(HOUR, 7);
      const steps = host.clock.steps.length;
      run(HOUR, 31);
      assert(daemon.system.synchronised);
      near(daemon.error(), 5e-3);
      assert.equal(host.clock.steps.length, steps);
      assert.equal(daemon.logged.filter((line) => /oscillator runs \d+ ppm/.test(line)).length, 1);
    });
  }
}

for (const discipline of ["estimator", "classic"]) {
  Deno.test(`a long poll does not keep it stepping (${discipline})`, async () => {
    const { host, run } = await start(`discipline ${discipline}`, { frequency: 200e-6 }, {
      options: "iburst minpoll 12 maxpoll 12",
    });
    run(12 * HOUR, 300);
    const steps = host.clock.steps.length;
    run(24 * HOUR, 300);
    assert.equal(host.clock.steps.length, steps);
  });
}

Deno.test("the drift file is added to the operator's tick, as ntpd has it", async () => {
  const clock = { frequency: -1019e-6, tick: 1000e-6 };
  const { host, daemon, run } = await start("driftfile /drift", clock, {
    files: { "/drift": "15.000\n" },
  });
  near(host.clock.frequency() - 1015e-6, 1e-9);
  run(2 * HOUR, 60);
  daemon.stop();
  near(Number(host.files.text("/drift")) - 20, 0.5);
  assert(!daemon.logged.some((line) => /oscillator/.test(line)));
});

for (const [before, after] of [[1944e-6, 1944e-6], [-480e-6, -560e-6]]) {
  Deno.test(`a restart does not count the daemon's own tick twice (${after})`, async () => {
    const { host, daemon, run, restart } = await start("driftfile /drift", { frequency: after });
    run(600, 60);
    daemon.stop();
    if (before !== after) host.files.put("/drift", `${-before * 1e6}\n`);
    await restart();
    near(host.clock.frequency() + before, 10e-6);
  });
}

Deno.test("a bound that has grown past use is no longer called synchronised", async () => {
  const { servers, host, run, claims } = await start("", {});
  run(4 * HOUR, 600);
  for (const server of servers) server.up = false;
  run(27 * HOUR, 600);
  assert.deepEqual(claims(), [true, true, true]);
  run(1.5 * HOUR, 600);
  assert.deepEqual([claims(), host.clock.status.maxError], [[false, false, false], 16]);
  for (const server of servers) server.up = true;
  run(HOUR, 60);
  assert.deepEqual(claims(), [true, true, true]);
});

Deno.test("a clock that is far off is not synchronised until its slew is nearly over", async () => {
  const { run, claims } = await start("tinker step 0", { offset: 2 });
  run(600, 10);
  assert.deepEqual(claims(), [false, false, false]);
  run(900, 10);
  assert.deepEqual(claims(), [true, true, true]);
});

Deno.test("a large spike is not called synchronised while it is waited out", async () => {
  const { world, host, run, claims } = await start("", {}, { options: "iburst maxpoll 6" });
  run(HOUR, 60);
  host.suspend(20, 0);
  world.run(20 + 70);
  run(200);
  assert.deepEqual(claims(), [false, false, false]);
  run(400);
  assert.deepEqual(claims(), [true, true, true]);
});

Deno.test("without a majority, the bound takes in both sides", async () => {
  const { daemon, servers, host, run, claims } = await start("", {}, {
    count: 2,
    options: "iburst maxpoll 6",
  });
  run(HOUR, 60);
  servers[0].offset = 0.3;
  run(600, 10);
  assert(!daemon.system.peer && host.clock.status.maxError > 0.3);
  servers[0].offset = 30;
  run(600, 10);
  assert.deepEqual(claims(), [false, false, false]);
});

for (
  const [name, config, adjustable] of [["no privilege", "", false], [
    "disable ntp",
    "disable ntp",
    true,
  ]]
) {
  Deno.test(`monitors are told of a wrong system clock (${name})`, async () => {
    for (const [offset, wrong] of [[0.01, false], [-0.5, true]]) {
      const { daemon, run, claims } = await start(config, { offset, adjustable });
      run(300, 10);
      const status = statusOf(daemon.state, "host", []);
      assert.deepEqual([claims()[0], claims()[2], status.healthy], [true, !wrong, !wrong]);
      assert.equal(status.clock.why.code, wrong ? "system_clock_wrong" : "synchronised");
      near(status.clock.systemOffset + offset, 1e-3);
      assert(readouts(daemon.state).system.variables.get("rootdisp") > Math.abs(offset) * 990);
      assert.equal(daemon.logged.filter((line) => /0\.500 s slow/.test(line)).length, +wrong);
    }
  });
}

Deno.test("a system clock at the edge of what is tolerated is warned of once", async () => {
  const { host, daemon, run } = await start("", { offset: -0.13, adjustable: false });
  for (const step of [0.01, -0.01, 0.01, -0.01]) {
    run(300, 10);
    host.clock.step(step);
  }
  run(300, 10);
  assert.equal(daemon.logged.filter((line) => /system clock is .* slow/.test(line)).length, 1);
});

Deno.test("under --no-clock-control the served time is what monitors are told of", async () => {
  const edit = (config) => config.clockControl = false;
  const { daemon, run, claims } = await start("", { offset: 500 }, { edit });
  run(60);
  const status = statusOf(daemon.state, "host", []);
  assert(claims()[2] && status.healthy);
  near(status.clock.systemOffset + 500, 1e-3);
});

const MIDNIGHT = Date.UTC(2027, 6, 1) / 1000;

for (
  const [name, at, step, byKernel] of [
    ["a step", 600, -0.4, true],
    ["a step too small to notice", 600, 1e-4, true],
    ["a step that leaves it unsynchronised", 3500, 3, true],
    ["a step in the last seconds", 3597, 0.01, false],
  ]
) {
  Deno.test(`${name} does not cost the leap second`, async () => {
    const { world, host, daemon, servers } = await start("", {}, { start: MIDNIGHT - HOUR });
    for (const server of servers) {
      server.offset = (time) => time >= HOUR ? -1 : 0;
      server.header = () => ({ leap: world.time < HOUR ? Leap.insert : Leap.none });
    }
    world.run(at);
    host.clock.step(step);
    world.run(HOUR - 4 - Math.min(at, HOUR - 4) - 2 * Number(at < 3597));
    const before = daemon.error();
    world.run(10);
    near(daemon.error() - before + 1, 0.02);
    assert.equal(daemon.logged.some((line) => /kernel did not make/.test(line)), !byKernel);
  });
}

for (const adjustable of [true, false]) {
  Deno.test(`no jump around a leap second leaves the bound (kernel: ${adjustable})`, async () => {
    const jumps = [
      (host) => host.clock.step(0.3),
      (host) => host.clock.step(-2),
      (host) => host.suspend(2.3, 2),
    ];
    for (const [jump, at] of jumps.flatMap((jump) => [[jump, 298], [jump, 302]])) {
      const lab = await start("", { adjustable }, { start: MIDNIGHT - 300, count: 1 });
      const { world, host, servers: [server] } = lab;
      server.offset = (time) => time >= 300 ? -1 : 0;
      server.header = () => ({ leap: world.time < 300 ? Leap.insert : Leap.none });
      world.run(at);
      jump(host);
      world.run(0.01);
      world.run(15, () => {
        const { leap, transmit, rootDelay, rootDispersion } = lab.ask();
        if (leap === Leap.unknown || host.clock.stopped) return;
        const error = difference(transmit, world.now()) - server.offset(world.time);
        near(error, rootDelay / 2 + rootDispersion);
      }, 0.1);
    }
  });
}

Deno.test("a leap second that may not be stepped is within the bound", async () => {
  const { world, daemon, servers } = await start("tinker step 0", {}, { start: MIDNIGHT - HOUR });
  for (const server of servers) {
    server.offset = (time) => time >= HOUR ? -1 : 0;
    server.header = () => ({ leap: world.time < HOUR ? Leap.insert : Leap.none });
  }
  world.run(HOUR + 0.5);
  const bound = () => daemon.system.rootDistanceAt(daemon.steering.clock.now());
  world.run(HOUR, () => near(daemon.error() + 1, bound()), 3);
  near(daemon.error() + 1, 5e-3);
});

Deno.test("what a bad oscillator loses between long polls is no cause to panic", async () => {
  const { daemon, run } = await start("", { frequency: 0.1 }, { options: "minpoll 13 maxpoll 13" });
  run(24 * HOUR, 600);
  assert(!daemon.failure && daemon.system.synchronised);
});

Deno.test("a leap file beside a server that smears is warned of, once", async () => {
  const files = { "/leap": "#@ 4200000000\n3692217600 37\n" };
  const { daemon, servers, run } = await start("leapfile /leap", {}, { files });
  const warnings = () => daemon.logged.filter((line) => /smears/.test(line)).length;
  run(100);
  assert.equal(warnings(), 0);
  servers[0].header = { referenceId: 0x474f4f47 };
  run(600, 60);
  assert.equal(warnings(), 1);
});

Deno.test("a short suspend that the real-time clock misjudges is within the bound", async () => {
  const { world, host, run } = await start("", { frequency: 20e-6 });
  run(HOUR, 60);
  host.suspend(1.05, 0.1);
  world.run(1.06);
  run(600, 0.25);
});

Deno.test("what an earlier daemon told the kernel is taken back at the start", async () => {
  const { host, daemon, servers, run, restart } = await start("", {});
  run(100);
  daemon.stop();
  assert(host.clock.status.synchronised);
  for (const server of servers) server.up = false;
  await restart();
  assert(!host.clock.status.synchronised);
});
