import assert from "node:assert/strict";
import { World } from "../sim/world.ts";

const DAY = 86400;
const US = "192.0.2.100";
const CLOCK = { offset: 0.05, frequency: 30e-6, wander: 1e-9 };

function withServers(world, offsets, options = "iburst") {
  const servers = offsets.map((offset, i) => world.addServer(`192.0.2.${i + 1}`, { offset }));
  return {
    servers,
    config: offsets.map((_, i) => `server 192.0.2.${i + 1} ${options}\n`).join(""),
  };
}

function worstError(world, daemon, seconds) {
  let worst = 0;
  world.run(seconds, () => worst = Math.max(worst, Math.abs(daemon.error())), 10);
  return worst;
}

for (const adjustable of [true, false]) {
  Deno.test(`synchronises within 10 s and learns the frequency (kernel clock: ${adjustable})`, async () => {
    const world = new World();
    const { config } = withServers(world, [0, 0, 0]);
    const daemon = await world.addDaemon(US, config, { clock: { ...CLOCK, adjustable } });
    world.run(10);
    assert.equal(daemon.system.stratum, 2);
    assert(Math.abs(daemon.error()) < 1e-3, `${daemon.error()}`);
    assert(worstError(world, daemon, DAY) < 2e-3);
    assert(Math.abs(daemon.timekeeper.discipline.frequency + 30e-6) < 1.5e-6);
    assert.deepEqual(daemon.host.clock.steps, []);
    assert.equal(daemon.host.clock.status?.synchronised, adjustable || undefined);
  });
}

Deno.test("never follows a falseticker, though it answers first", async () => {
  const world = new World();
  const usual = world.delay;
  world.delay = (packet) =>
    packet.from.address === "192.0.2.1" || world.time > 3 ? usual() : undefined;
  const { config } = withServers(world, [0.1, 0, 0, 0]);
  const daemon = await world.addDaemon(US, config, { clock: { wander: 1e-9 } });
  let worst = 0;
  world.run(60, () => worst = Math.max(worst, Math.abs(daemon.error())));
  assert(Math.max(worst, worstError(world, daemon, DAY)) < 2e-3);
  assert.equal(daemon.sources.find("192.0.2.1").selection, "falsetick");
});

Deno.test("keeps time through 30 % loss and a six-hour outage, within its advertised bound", async () => {
  const world = new World();
  const usual = world.delay;
  const down = () => world.time > DAY / 2 && world.time < DAY * 3 / 4;
  world.delay = () => down() || world.noise.uniform() < 0.3 ? undefined : usual();
  const daemon = await world.addDaemon(US, withServers(world, [0, 0, 0]).config, { clock: CLOCK });
  world.run(600);
  world.run(DAY, () => {
    const bound = daemon.system.rootDistanceAt(daemon.host.clock.now());
    assert(Math.abs(daemon.error()) < Math.min(bound, 0.02), `at ${world.time}`);
  }, 60);
  assert(daemon.logged.some((line) => /no_sys_peer/.test(line)));
  assert(daemon.system.peer && Math.abs(daemon.error()) < 1e-3);
});

Deno.test("steps at the start; later, waits out a spike and follows a lasting step", async () => {
  const world = new World();
  const { servers: [server], config } = withServers(world, [0], "iburst minpoll 4 maxpoll 4");
  const daemon = await world.addDaemon(US, config, { clock: { offset: -500 } });
  const { steps } = daemon.host.clock;
  world.run(10);
  assert(steps.length === 1 && Math.abs(daemon.error()) < 1e-3 && daemon.system.stratum === 2);
  world.run(3600);
  server.offset = 2;
  world.run(200);
  server.offset = 0;
  assert(worstError(world, daemon, 3600) < 2e-3 && steps.length === 1);
  server.offset = 2;
  world.run(900);
  assert(steps.length === 2 && Math.abs(daemon.error() - 2) < 1e-3, `${steps} ${daemon.error()}`);
});

Deno.test("an offset past the panic threshold ends the daemon and leaves the clock", async () => {
  const world = new World();
  const daemon = await world.addDaemon(US, withServers(world, [0]).config, {
    clock: { offset: 5000 },
  });
  world.run(30);
  assert.match(daemon.failure.message, /off by -5000 s.*-g/);
  assert.deepEqual(daemon.host.clock.steps, []);
});

Deno.test("keeps time across the rollover of 2036", async () => {
  const world = new World({ start: 2085978496 - DAY / 2 });
  const daemon = await world.addDaemon(US, withServers(world, [0, 0]).config, { clock: CLOCK });
  world.run(60);
  assert(worstError(world, daemon, DAY) < 2e-3);
  assert(daemon.system.peer);
});

for (const year of [2027, 2040]) {
  Deno.test(`a host that boots in 1970 finds ${year} with -g`, async () => {
    const world = new World({ start: Date.UTC(year, 5, 1) / 1000 });
    const daemon = await world.addDaemon(US, withServers(world, [0, 0]).config, {
      clock: { offset: -world.start },
      edit: (config) => config.tinker.allowFirstPanic = true,
    });
    world.run(600);
    assert(Math.abs(daemon.error()) < 1e-3, `${daemon.error()}`);
  });
}

Deno.test("two of five that lie by about their error bound never outvote the rest", async () => {
  const world = new World();
  world.delay = () => 0.01 + 1e-3 * world.noise.exponential();
  const { config } = withServers(world, [0.03, 0.03, 0, 0, 0]);
  const daemon = await world.addDaemon(US, config, { clock: CLOCK });
  world.run(3600);
  assert(worstError(world, daemon, 3 * DAY) < 2e-3);
});
