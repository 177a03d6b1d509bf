/** Each scenario on one seed that `deno task sim` does not use, against about twice its median. */

import assert from "node:assert/strict";
import { runScenario, serverAddress } from "./scenario.ts";
import { CLASSIC, HOUR, IDEAL, LAN, REAL, scenario } from "./scenarios.ts";
import { sawtooth } from "./wandering.ts";

const SEED = 101;
const LIMITS = {
  lan_poll4: 1.7e-6,
  lan_poll6: 3.6e-6,
  wan: 180e-6,
  congested: 1.1e-3,
  falseticker: 220e-6,
  cold_start: 10,
  cold_start_wan: 150,
  temperature_step: 5e-3,
  outage: 5e-3,
  intermittent: 30e-3,
  refclock: 0.45e-6,
  asymmetric: 250e-6,
  route_longer: 300e-6,
  route_shorter: 300e-6,
  one_sided_queue: 500e-6,
  heavy_tail: 500e-6,
  noisy_servers: 1.4e-3,
  daily_cycle: 400e-6,
  wander_x100: 900e-6,
  turns_bad: 300e-6,
  secondary_servers: 500e-6,
  sawtooth_servers: 1.5e-3,
  coarse_timestamps: 700e-6,
  near_and_far: 15e-6,
  queue_at_start: 400e-6,
  power_saving: 1.5e-3,
  short_connections: 2e-3,
  long_poll: 700e-6,
  chain_of_five: 400e-6,
  suspended: 300e-6,
  paused: 300e-6,
  stepped_by_another: 300e-6,
  classic_lan_poll6: 30e-6,
  classic_wan: 700e-6,
};

for (const one of [...IDEAL, ...REAL, ...CLASSIC]) {
  Deno.test(`${one.id} is accurate, and always within its root distance`, async () => {
    const result = await runScenario(one, SEED);
    assert(result[one.metric] < LIMITS[one.id], `${one.metric} is ${result[one.metric]}`);
    assert(result.overBound < 1, `the error was ${result.overBound} times the root distance`);
    assert.equal(result.daemon.failure, undefined);
  });
}

const FAST_LAN = { hours: [1, 3], client: { minpoll: 4, maxpoll: 4 } };

Deno.test("timestamp noise that the round trip does not show is averaged down", async () => {
  for (const noise of [3e-6, 100e-6, 3e-3]) {
    const network = { ...LAN, server_offsets_s: [(_, random) => noise * random.normal()] };
    const { rms_s } = await runScenario(scenario("noise", { ...FAST_LAN, network }), SEED);
    assert(rms_s < 2e-6 + noise / 3, `${rms_s} with ${noise}`);
  }
});

Deno.test("a lone server's glitches do not reach the clock", async () => {
  const glitch = (_, random) => random.uniform() < 0.02 ? 0.02 * random.normal() : 0;
  const network = { ...LAN, server_offsets_s: [glitch] };
  const { max_abs_s } = await runScenario(scenario("glitches", { ...FAST_LAN, network }), SEED);
  assert(max_abs_s < 30e-6, `${max_abs_s}`);
});

Deno.test("a server that is wrong by less than its root distance is still outweighed", async () => {
  const network = { server_offsets_s: [0.005, 0, 0, 0] };
  const { rms_s } = await runScenario(scenario("near", { hours: [12, 24], network }), SEED);
  assert(rms_s < 300e-6, `${rms_s}`);
});

Deno.test("the clock stays among servers that wander, and keeps its own rate", async () => {
  const secondaries = REAL.find(({ id }) => id === "secondary_servers");
  let farthest = 0;
  const happen = (world, daemon) => {
    const servers = [0, 1, 2].map((index) => world.nodes.get(serverAddress(index)));
    // Each is known only as of its last sample, so the span is that of the last two polls.
    let recent = [];
    const check = () => {
      recent = [...recent.slice(-3 * 32), ...servers.map(({ offset }) => offset(world.time))];
      const error = daemon.error();
      farthest = Math.max(farthest, error - Math.max(...recent), Math.min(...recent) - error);
      world.after(64, check);
    };
    world.after(HOUR, check);
  };
  const { rate_error } = await runScenario({ ...secondaries, happen }, SEED);
  assert(farthest < 100e-6, `${farthest} outside`);
  assert(rate_error < 1e-6, `${rate_error}`);
});

Deno.test("of two like servers, the clock follows the steady one", async () => {
  const swinging = (time) => 1.5e-3 * Math.sin(2 * Math.PI * time / 8000);
  const network = { server_offsets_s: [swinging, 0], base_delay_s: 2e-3, jitter_mean_s: 200e-6 };
  for (const seed of [SEED, SEED + 1, SEED + 2]) {
    const { rms_s } = await runScenario(scenario("two", { hours: [12, 24], network }), seed);
    assert(rms_s < 300e-6, `${rms_s} with ${seed}`);
  }
});

Deno.test("the clock does not overshoot a lone server that slews back", async () => {
  const network = { ...LAN, servers: [sawtooth(2e-3)] };
  const { max_abs_s } = await runScenario(scenario("lone", { hours: [1, 25], network }), SEED);
  assert(max_abs_s < 2.5e-3, `${max_abs_s}`);
});

Deno.test("corrections are slewed gently", async () => {
  const { rate_error } = await runScenario(scenario("gentle", { hours: [12, 24] }), SEED);
  assert(rate_error < 0.3e-6, `${rate_error}`);
});

Deno.test("a frequency step is followed within a few polls, with one server or several", async () => {
  const clock = { frequency_step: { at_s: 4 * HOUR, size: 11.6e-6 } };
  for (const server_offsets_s of [[0], [0, 0, 0]]) {
    const network = { ...LAN, server_offsets_s };
    const { max_abs_s } = await runScenario(
      scenario("step", { hours: [4.25, 6], clock, network }),
      SEED,
    );
    assert(max_abs_s < 100e-6, `${max_abs_s}`);
  }
});

Deno.test("a chain of five passes on a step of its server without ringing", async () => {
  const network = { ...LAN, server_offsets_s: [(time) => time > 2 * HOUR ? 0.01 : 0] };
  const chain = scenario("step", { hours: [2, 5], chain: 5, network, client: { maxpoll: 6 } });
  const { max_abs_s, daemon } = await runScenario(chain, SEED);
  assert(max_abs_s < 0.011, `${max_abs_s}`);
  assert(Math.abs(daemon.error() - 0.01) < 100e-6);
});

Deno.test("a chain that starts all at once does not take its servers' slews for drift", async () => {
  const chain = REAL.find(({ id }) => id === "chain_of_five");
  for (let seed = 15; seed < 25; seed++) {
    const result = await runScenario({ ...chain, duration_s: 900, window_s: [360, 900] }, seed);
    assert(result.max_abs_s < 5e-3 && result.overBound < 1, `${result.max_abs_s} with ${seed}`);
  }
});

Deno.test("huff-n'-puff keeps a one-sided queue out of the classic loop", async () => {
  const queue = REAL.find(({ id }) => id === "one_sided_queue");
  const run = (more) => runScenario({ ...queue, config: `discipline classic\n${more}` }, SEED);
  const [plain, filtered] = [await run(""), await run("tinker huffpuff 28800")];
  assert(filtered.rms_s < plain.rms_s / 4, `${filtered.rms_s} against ${plain.rms_s}`);
});
