import assert from "node:assert/strict";
import { World } from "../sim/world.ts";

const HOUR = 3600;
const US = "192.0.2.100";

/** Three servers on a quiet network. `rates` collects each frequency that the kernel is given. */
async function start(config, clock, { edit, lateness, options = "iburst" } = {}) {
  const world = new World();
  const servers = [1, 2, 3].map((i) => world.addServer(`192.0.2.${i}`));
  const host = world.addHost(US, { clock: { frequency: 20e-6, wander: 1e-9, ...clock } });
  host.lateness = lateness;
  const rates = [];
  const setFrequency = host.clock.setFrequency.bind(host.clock);
  host.clock.setFrequency = (rate) => setFrequency(rates[rates.push(rate) - 1]);
  const lines = [1, 2, 3].map((i) => `server 192.0.2.${i} ${options}\n`).join("");
  const daemon = await world.addDaemon(US, lines + config, { host, edit });
  const jumps = [];
  daemon.events.on("jumped", (step) => jumps.push(step));
  /** Runs, holding the daemon to its root distance. Returns the errors seen. */
  const run = (seconds, step = 1) => {
    const errors = [];
    world.run(seconds, () => {
      const error = daemon.error();
      const bound = daemon.system.rootDistanceAt(daemon.steering.clock.now());
      assert(!daemon.system.synchronised || Math.abs(error) <= bound, `${error} at ${world.time}`);
      errors.push(error);
    }, step);
    return errors;
  };
  const moveServers = (offset) => servers.forEach((server) => server.offset = offset);
  return { world, host, daemon, rates, jumps, run, moveServers };
}

const near = (value, limit) => assert(Math.abs(value) < limit, `${value} is not within ${limit}`);

for (const adjustable of [true, false]) {
  const kind = adjustable ? "kernel" : "software";

  Deno.test(`a fast slew does not overshoot, though timers are late (${kind})`, async () => {
    const { daemon, host, run } = await start("", { offset: 0.12, adjustable }, {
      lateness: () => 0.08,
    });
    const errors = run(10, 1 / 64);
    assert(Math.min(...errors) > -0.5e-3, `${Math.min(...errors)}`);
    near(daemon.error(), 1e-3);
    assert(daemon.system.synchronised);
    assert.deepEqual(host.clock.steps, []);
  });

  Deno.test(`a suspend is noticed at once, and mended after the stepout (${kind})`, async () => {
    const { world, daemon, host, jumps, run } = await start("", { adjustable });
    run(2 * HOUR, 60);
    host.suspend(HOUR, HOUR - 0.7);
    world.run(HOUR + 0.01);
    near(jumps[0] - (HOUR - 0.7), 1e-6);
    assert(!daemon.system.synchronised);
    run(280);
    near(daemon.error() + 0.7, 0.1);
    run(120);
    near(daemon.error(), 1e-3);
    assert(daemon.system.synchronised);
    near(daemon.timekeeper.discipline.frequency + 20e-6, 1e-6);
  });
}

Deno.test("a fast slew allows for the time that the daemon itself takes", async () => {
  const { world, daemon } = await start("", { offset: 0.1 }, { options: "" });
  const publish = daemon.served.publish.bind(daemon.served);
  daemon.served.publish = () => (world.time += daemon.system.peer ? 0.02 : 0, publish());
  while (!daemon.system.synchronised) world.run(0.25);
  near(daemon.error(), 1e-3);
});

Deno.test("the clock is not called synchronised while it races", async () => {
  const { world, daemon } = await start("", { offset: -0.1 });
  world.run(10, () => daemon.system.synchronised && near(daemon.error(), 1e-3), 1 / 16);
  assert(daemon.system.synchronised);
});

Deno.test("stopping in a fast slew ends it within the second", async () => {
  const { world, daemon, host } = await start("", { offset: 0.1 });
  while (host.clock.rate > -0.01) world.run(0.1);
  daemon.stop();
  world.run(1.1);
  near(host.clock.error - 0.05, 0.01);
  near(host.clock.rate, 200e-6);
});

for (const [offset, config] of [[0.12, ""], [-0.05, ""], [0.4, "tinker step 0"]]) {
  Deno.test(`a slew of ${offset} s ends by itself, whenever the process is killed`, async () => {
    for (let killedAt = 4; killedAt < 9; killedAt += 0.23) {
      const { world, host } = await start(config, { offset });
      world.run(killedAt);
      host.hear = () => {};
      host.after = () => ({ cancel() {} });
      for (const method of ["setFrequency", "step"]) host.clock[method] = () => {};
      host.clock.phase.set = host.clock.phase.release = () => {};
      world.run(40);
      near(host.clock.error, Math.abs(offset) + 0.01);
      near(host.clock.rate, 100e-6);
    }
  });
}

const slewOnly = ({ tinker }) =>
  Object.assign(tinker, { slewOnly: true, stepForward: 600, stepBack: 600 });

for (const [name, config, edit] of [["-x", "", slewOnly], ["tinker step 0", "tinker step 0"]]) {
  Deno.test(`${name} slews 1 s at no more than 500 ppm, within the root distance`, async () => {
    const { daemon, host, rates, run } = await start(config, { offset: 1 }, { edit });
    run(1000);
    assert(daemon.system.synchronised && daemon.error() > 0.4);
    const errors = run(2000);
    assert(Math.min(...errors) > -1e-3);
    errors.slice(1).forEach((error, i) => near(error - errors[i], 505e-6));
    near(daemon.error(), 1e-3);
    assert(rates.every((rate) => Math.abs(rate) <= 500.001e-6));
    assert.deepEqual(host.clock.steps, []);
  });
}

Deno.test("once started, slews keep to 500 ppm", async () => {
  const { world, daemon, rates, moveServers } = await start("", {}, {
    options: "iburst maxpoll 6",
  });
  world.run(HOUR);
  rates.length = 0;
  moveServers(0.1);
  world.run(600);
  near(daemon.error() - 0.1, 1e-3);
  assert(rates.every((rate) => Math.abs(rate) <= 500.001e-6));
});

Deno.test("-G steps a small first offset; stepfwd and stepback are separate", async () => {
  const forced = await start("", { offset: 0.01 }, {
    edit: ({ tinker }) => tinker.forceFirstStep = true,
  });
  forced.run(10);
  assert.equal(forced.host.clock.steps.length, 1);
  for (const [offset, steps] of [[-1, 1], [1, 0]]) {
    const { host, run } = await start("tinker stepback 0", { offset });
    run(10);
    assert.equal(host.clock.steps.length, steps);
  }
});

Deno.test("steps that add up past the panic threshold end the daemon", async () => {
  const { world, daemon, host, moveServers } = await start("", {}, { options: "iburst maxpoll 6" });
  for (const offset of [0, 400, 800, 1200]) {
    assert.equal(daemon.failure, undefined);
    moveServers(offset);
    world.run(HOUR);
  }
  assert.match(daemon.failure.message, /off by 400 s, which with the earlier steps.*1000 s/);
  assert.equal(host.clock.steps.length, 2);
});

Deno.test("another program's steps are undone, and never add up to a panic", async () => {
  const { world, daemon, host, jumps, run } = await start("tinker stepout 60", {});
  for (const step of [600, 600, -0.05]) {
    run(HOUR, 60);
    host.clock.step(step);
    world.run(0.001);
    near(jumps.at(-1) - step, 1e-6);
    run(200);
    near(daemon.error(), 1e-3);
  }
  assert.equal(daemon.failure, undefined);
});

Deno.test("a software clock keeps true time when the system clock is stepped", async () => {
  const { daemon, host, run } = await start("", { adjustable: false, offset: 0.05 });
  run(HOUR, 60);
  host.clock.step(-5000);
  for (const error of run(HOUR)) near(error, 1e-3);
  assert(daemon.system.peer);
});

Deno.test("disable ntp measures and selects, but steers nothing until enabled", async () => {
  const { daemon, host, rates, run } = await start("disable ntp", {
    offset: 2000,
    frequency: 1e-4,
  });
  run(600);
  near(daemon.system.peer.filter.offset + daemon.error(), 0.01);
  assert.deepEqual([rates, host.clock.steps, host.clock.status], [[], [], undefined]);
  assert.equal(daemon.failure, undefined);
  daemon.config.enabled.ntp = daemon.config.tinker.allowFirstPanic = true;
  daemon.reconfigure();
  run(100);
  near(daemon.error(), 1e-3);
});

Deno.test("a stored frequency that is 100 ppm wrong is soon corrected", async () => {
  const { world, daemon } = await start("tinker freq 80", {});
  world.run(200);
  near(daemon.timekeeper.discipline.frequency + 20e-6, 2e-6);
  near(daemon.error(), 1e-3);
});

Deno.test("a falseticker that is the first to return from an outage is not followed", async () => {
  const { world, daemon, run } = await start("", {});
  const [liar, ...honest] = [1, 2, 3].map((i) => world.nodes.get(`192.0.2.${i}`));
  liar.offset = 0.1;
  run(3 * HOUR, 60);
  for (const server of [liar, ...honest]) server.up = false;
  run(4 * HOUR, 60);
  liar.up = true;
  run(1100);
  assert(daemon.sources.find("192.0.2.1").reach !== 0);
  near(daemon.error(), 0.01);
});

for (const kernel of ["enable", "disable"]) {
  Deno.test(`the classic loop steps, learns the frequency and locks (${kernel} kernel)`, async () => {
    const { daemon, host, run } = await start(`discipline classic\n${kernel} kernel`, {
      offset: -500,
      frequency: 100e-6,
    });
    let delegated = 0;
    const lockPhase = host.clock.lockPhase.bind(host.clock);
    host.clock.lockPhase = (...args) => (delegated++, lockPhase(...args));
    run(10);
    assert(daemon.system.synchronised);
    run(12 * HOUR, 60);
    near(daemon.error(), 3e-3);
    near(daemon.timekeeper.discipline.frequency + 100e-6, 1e-6);
    assert(daemon.system.poll > 6);
    assert.equal(delegated > 0, kernel === "enable");
  });
}

Deno.test("tinker allan brings in the classic loop's FLL, which follows a frequency step", async () => {
  const errors = [];
  for (const allan of [11, 7]) {
    const config = `discipline classic\ndisable kernel\ntinker allan ${allan}`;
    const disturbance = (time) => time > 2 * HOUR ? 5e-6 : 0;
    const { daemon, run } = await start(config, { disturbance }, {
      options: "iburst minpoll 7 maxpoll 7",
    });
    run(4 * HOUR, 60);
    errors.push(Math.abs(daemon.timekeeper.discipline.frequency + 25e-6));
  }
  assert(errors[0] > 2e-6 && errors[1] < 1e-6, `${errors}`);
});
