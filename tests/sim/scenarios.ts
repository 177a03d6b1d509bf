/** The scenarios of `deno task sim`: an idealised set, and the ways in which real networks differ. */

import { sawtooth, secondary, ticking } from "./wandering.ts";

export const HOUR = 3600;
export const DAY = 86400;

/** Four servers across the internet, a plain crystal and default polling, but for `changes`. */
export function scenario(id, { hours = [24, 72], clock, network, client, ...changes } = {}) {
  return {
    id,
    metric: "rms_s",
    duration_s: hours[1] * HOUR,
    window_s: hours.map((hour) => hour * HOUR),
    clock: { initial_offset_s: 0.01, initial_frequency: 10e-6, wander_per_sqrt_s: 1e-9, ...clock },
    network: network === null
      ? null
      : { server_offsets_s: [0, 0, 0, 0], base_delay_s: 0.01, jitter_mean_s: 1e-3, ...network },
    client: { minpoll: 6, maxpoll: 10, iburst: true, ...client },
    ...changes,
  };
}

export const LAN = { server_offsets_s: [0], base_delay_s: 100e-6, jitter_mean_s: 10e-6 };
const COLD = {
  metric: "settle_s",
  hours: [0, 24],
  clock: { initial_offset_s: 0.05, initial_frequency: 100e-6 },
};
const WORST_OF_SIX_HOURS = { metric: "max_abs_s", hours: [24, 30] };
const during = (time, from, to) => from * HOUR <= time && time < to * HOUR;

export const IDEAL = [
  scenario("lan_poll4", { hours: [6, 12], network: LAN, client: { minpoll: 4, maxpoll: 4 } }),
  scenario("lan_poll6", { hours: [12, 36], network: LAN, client: { maxpoll: 6 } }),
  scenario("wan"),
  scenario("congested", { network: { jitter_mean_s: 0.01, loss_each_way: 0.1 } }),
  scenario("falseticker", { network: { server_offsets_s: [0.05, 0, 0, 0] } }),
  scenario("cold_start", { ...COLD, network: { base_delay_s: 1e-3, jitter_mean_s: 100e-6 } }),
  scenario("cold_start_wan", COLD),
  scenario("temperature_step", {
    ...WORST_OF_SIX_HOURS,
    clock: { frequency_step: { at_s: DAY, size: 2e-6 } },
  }),
  scenario("outage", { ...WORST_OF_SIX_HOURS, network: { down_intervals_s: [[DAY, 30 * HOUR]] } }),
  scenario("intermittent", {
    hours: [24, 120],
    network: {
      down_intervals_s: [0, 1, 2, 3, 4].map((day) => [day * DAY + 1800, (day + 1) * DAY]),
    },
  }),
  scenario("refclock", {
    hours: [6, 12],
    network: null,
    refclock: { sample_interval_s: 1, noise_sd_s: 1e-6 },
    client: { minpoll: 4, maxpoll: 4, iburst: false },
  }),
];

const real = (id, changes) => scenario(id, { hours: [12, 36], ...changes });

export const REAL = [
  // The four servers seem to be -3, -1, +1 and +3 ms off.
  real("asymmetric", {
    extraDelay: ({ server, outward }) => (outward ? 1 : -1) * (2 * server - 3) * 1e-3,
  }),
  real("route_longer", { extraDelay: ({ time }) => time > 18 * HOUR ? 0.015 : 0 }),
  real("route_shorter", { extraDelay: ({ time }) => time > 18 * HOUR ? 0 : 0.015 }),
  real("one_sided_queue", {
    extraDelay: ({ outward, time, random }) =>
      !outward && during(time, 18, 24) ? 0.02 + 0.04 * random.exponential() : 0,
  }),
  real("heavy_tail", { extraDelay: ({ random }) => 1e-3 * (random.uniform() ** (-1 / 1.2) - 1) }),
  real("noisy_servers", {
    network: { server_offsets_s: Array(4).fill((_, random) => 2e-3 * random.normal()) },
  }),
  real("daily_cycle", {
    clock: { disturbance: (time) => 2e-6 * Math.sin(2 * Math.PI * time / DAY) },
  }),
  real("wander_x100", { clock: { wander_per_sqrt_s: 100e-9 } }),
  real("turns_bad", {
    network: { server_offsets_s: [(time) => 1e-6 * Math.max(time - 16 * HOUR, 0), 0, 0, 0] },
  }),
  real("secondary_servers", { network: { ...LAN, servers: Array(3).fill(secondary(500e-6)) } }),
  real("sawtooth_servers", { network: { ...LAN, servers: Array(3).fill(sawtooth(4e-3)) } }),
  real("coarse_timestamps", { network: { ...LAN, servers: [ticking(0.01)] } }),
  // The first server is next door. The others are behind one link that is slower on the way out.
  real("near_and_far", {
    network: { ...LAN, server_offsets_s: [0, 0, 0, 0] },
    extraDelay: ({ server, outward, random }) =>
      server === 0 ? 0 : (outward ? 0.015 : 0.009) + 1e-3 * random.exponential(),
  }),
  real("queue_at_start", {
    extraDelay: ({ outward, time }) => outward && time % (9 * HOUR) < 2 * HOUR ? 0.03 : 0,
  }),
  real("power_saving", {
    network: { server_offsets_s: [0] },
    extraDelay: ({ outward, random }) =>
      !outward && random.uniform() < 0.9 ? 0.2 * random.uniform() : 0,
  }),
  real("short_connections", {
    client: { iburst: false },
    network: {
      down_intervals_s: Array.from(
        { length: 12 },
        (_, i) => [3 * i * HOUR + 1200, 3 * (i + 1) * HOUR],
      ),
    },
  }),
  real("long_poll", {
    clock: { initial_frequency: 50e-6 },
    client: { minpoll: 12, maxpoll: 12, iburst: false },
  }),
  real("chain_of_five", { chain: 5, network: { base_delay_s: 1e-3, jitter_mean_s: 100e-6 } }),
  // The machine sleeps for an hour, and its battery clock is 0.7 s out when it wakes.
  real("suspended", {
    hours: [14, 24],
    happen: (world, { host }) => world.after(12 * HOUR, () => host.suspend(HOUR, HOUR - 0.7)),
    unknowable: (time) => during(time, 12, 13.001),
  }),
  // Nothing on a paused virtual machine shows the pause, until the sources have been polled.
  real("paused", {
    hours: [14, 24],
    happen: (world, { host }) => world.after(12 * HOUR, () => host.suspend(600, 0)),
    unknowable: (time) => during(time, 12, 12.5),
  }),
  real("stepped_by_another", {
    hours: [13, 24],
    happen: (world, { host }) => world.after(12 * HOUR + 0.5, () => host.clock.step(5)),
  }),
];

/** The reference implementation's loop, whose known figures check the simulator. */
export const CLASSIC = IDEAL.filter(({ id }) => id === "lan_poll6" || id === "wan").map((
  ideal,
) => ({
  ...ideal,
  id: `classic_${ideal.id}`,
  config: "discipline classic",
}));
