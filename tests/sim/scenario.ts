/** Runs one scenario: our daemon, as it ships, on a simulated clock and network. */

import { SimDevices } from "../drivers/sim_devices.ts";
import { World } from "./world.ts";

export const US = "192.0.2.100";
const SETTLED = { error: 1e-3, seconds: 3600 };
/** Points of the error that are kept for drawing. */
const TRACE_POINTS = 96;

export const serverAddress = (index) => `192.0.2.${index + 1}`;

function addNetwork(world, { network, extraDelay }) {
  const { base_delay_s: base, jitter_mean_s: jitter, loss_each_way: loss = 0 } = network;
  const isDown = () =>
    network.down_intervals_s?.some(([from, to]) => from <= world.time && world.time <= to);
  const servers = network.servers?.map((make) => make(world.random.fork())) ??
    network.server_offsets_s.map((offset) => ({
      offset: typeof offset === "function" ? (time) => offset(time, world.noise) : offset,
    }));
  servers.forEach((settings, i) => world.addServer(serverAddress(i), settings));
  const addresses = servers.map((_, i) => serverAddress(i));
  world.delay = ({ from, to }) => {
    if (isDown() || (loss > 0 && world.noise.uniform() < loss)) return undefined;
    const outward = addresses.includes(to.address);
    const server = addresses.indexOf((outward ? to : from).address);
    const extra = extraDelay?.({ server, outward, time: world.time, random: world.noise }) ?? 0;
    return base + jitter * world.noise.exponential() + extra;
  };
  return addresses;
}

function oscillator({ initial_offset_s, initial_frequency, wander_per_sqrt_s, ...more }) {
  const step = more.frequency_step;
  return {
    offset: initial_offset_s,
    frequency: initial_frequency,
    wander: wander_per_sqrt_s,
    disturbance: step ? (time) => time >= step.at_s ? step.size : 0 : more.disturbance,
  };
}

/** Starts the daemon that is measured, behind `chain - 1` others that each follow the one before. */
async function addClient(world, scenario) {
  const { client: { minpoll, maxpoll, iburst, drift_file }, chain = 1, config = "" } = scenario;
  const options = `minpoll ${minpoll} maxpoll ${maxpoll}${iburst ? " iburst" : ""}`;
  let upstream = scenario.network ? addNetwork(world, scenario) : [];
  for (let link = 1;; link++) {
    const address = link === chain ? US : `192.0.2.${100 + link}`;
    const clock = oscillator(scenario.clock);
    const host = world.addHost(address, { clock });
    const lines = upstream.map((server) => `server ${server} ${options}`);
    if (scenario.refclock) {
      const { sample_interval_s: interval = 1, noise_sd_s: noise } = scenario.refclock;
      const isDue = () => Math.round(world.time) % interval === 0;
      const error = () => isDue() ? noise * world.noise.normal() : undefined;
      new SimDevices(host).feedShm(0, error, { precision: -20 });
      lines.push(`refclock shm minpoll ${minpoll} maxpoll ${maxpoll}`);
    }
    if (drift_file) {
      host.files.put("/var/lib/ntp/drift", `${(-clock.frequency * 1e6).toFixed(3)}\n`);
      lines.push("driftfile /var/lib/ntp/drift");
    }
    const daemon = await world.addDaemon(address, [...lines, config].join("\n"), { host });
    if (link === chain) return daemon;
    upstream = [address];
  }
}

/**
 * A scenario has the fields that the accuracy page lists. Those written as code may also have
 * `extraDelay({ server, outward, time, random })`, `clock.disturbance(time)`, server offsets that
 * are functions of `(time, random)`, `network.servers` from wandering.ts, `chain`, more `config`, `happen(world, daemon)`, and
 * `unknowable(time)`, which is true while no daemon could know its error.
 *
 * Returns the metrics, `trace`, `rate_error` (the RMS change of the error in a second), and
 * `overBound`: the largest ratio, over the whole run, of the error to the advertised root distance.
 */
export async function runScenario(scenario, seed) {
  const world = new World({ seed });
  const daemon = await addClient(world, scenario);
  scenario.happen?.(world, daemon);
  const { host, system } = daemon;
  const [from, to] = scenario.window_s;
  const stride = Math.ceil((to - from) / TRACE_POINTS);
  const result = { max_abs_s: 0, settle_s: Infinity, overBound: 0, trace: [], daemon };
  let [squares, rateSquares, previous, calmSince, packets] = [0, 0, daemon.error(), 0, 0];
  world.taps.push((packet) => {
    if (packet.from.address === US && from <= world.time && world.time < to) packets++;
  });

  const read = (time) => {
    const error = daemon.error();
    const [size, rate] = [Math.abs(error), error - previous];
    previous = error;
    if (size >= SETTLED.error) calmSince = time + 1;
    else if (time + 1 - calmSince === SETTLED.seconds) {
      result.settle_s = Math.min(result.settle_s, calmSince);
    }
    // The exact bound is dear, and is never less than its first two terms.
    const atMost = size / (system.rootDelay / 2 + system.rootDispersion);
    if (system.synchronised && atMost > result.overBound && !scenario.unknowable?.(time)) {
      result.overBound = Math.max(result.overBound, size / system.rootDistanceAt(host.clock.now()));
    }
    if (time < from || time >= to) return;
    squares += error * error;
    rateSquares += rate * rate;
    result.max_abs_s = Math.max(result.max_abs_s, size);
    if ((time - from) % stride === 0) result.trace.push(error);
  };
  read(0);
  world.run(scenario.duration_s, read);
  daemon.stop();
  return {
    ...result,
    rms_s: Math.sqrt(squares / (to - from)),
    rate_error: Math.sqrt(rateSquares / (to - from)),
    packets_per_day: packets * 86400 / (to - from),
  };
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The medians over some seeds, the worst `overBound`, and the first seed's trace. */
export async function summarise(scenario, seeds) {
  const runs = [];
  for (const seed of seeds) runs.push({ ...await runScenario(scenario, seed), daemon: undefined });
  return {
    value: median(runs.map((run) => run[scenario.metric])),
    worst: Math.max(...runs.map((run) => run[scenario.metric])),
    rate_error: median(runs.map((run) => run.rate_error)),
    packets_per_day: median(runs.map((run) => run.packets_per_day)),
    overBound: Math.max(...runs.map((run) => run.overBound)),
    trace: runs[0].trace,
  };
}
