/** Plays a plan around the shipped daemon, and has the promise judged at every moment. */

import { createHash } from "node:crypto";
import { add, NTP_TO_UNIX } from "../../src/base/time.ts";
import { SimDevices } from "../drivers/sim_devices.ts";
import { BROADCAST } from "../sim/host.ts";
import { World } from "../sim/world.ts";
import { Broken, Judge } from "./promise.ts";
import { KEY_FILE, PlayedSource, playedTls } from "./sources.ts";

const US = "192.0.2.100";
/** A midnight at the end of a month, so that an announced leap second is believed. */
const MIDNIGHT = Date.UTC(2027, 6, 1) / 1000;
const DRIFT_FILE = "/var/lib/ntp/drift";
/** Far more than any world needs: a daemon that gets here is spinning. */
const MOST_EVENTS = 3e6;

function leapFile(size) {
  const rows = [[Date.UTC(2017, 0, 1) / 1000, 37], [MIDNIGHT, 37 + size]];
  const body = `#$ 3900000000\n#@ ${MIDNIGHT + 3e7 + NTP_TO_UNIX}\n` +
    rows.map(([at, offset]) => `${at + NTP_TO_UNIX}\t${offset}\n`).join("");
  const hash = createHash("sha1").update(body.replace(/\D/g, "")).digest("hex");
  return `${body}#h ${hash.match(/.{8}/g).join(" ")}\n`;
}

function filesOf({ clock: { frequency }, driftFile, leap }) {
  const ppm = (driftFile === "right" ? 1 / (1 + frequency) - 1 : 37e-6) * 1e6;
  return {
    "/etc/ntp.keys": KEY_FILE,
    ...driftFile !== "none" && { [DRIFT_FILE]: `${ppm.toFixed(3)}\n` },
    ...leap?.file && { "/etc/leap": leapFile(leap.size) },
  };
}

class Stage {
  daemon = undefined;
  log = [];
  outages = 0;
  queues = new Set();
  /** When the daemon last stepped its clock. */
  steppedAt = -Infinity;
  /** The clock has been moved, or a leap has passed, while no daemon ran to tell the kernel. */
  movedUnwatched = false;
  /** What the main loop is to wait for before time goes on. */
  pending = undefined;
  #warmth = 0;
  #answered = new WeakMap();

  constructor(plan) {
    const start = MIDNIGHT - (plan.leap?.at ?? Math.round(Math.min(plan.span, 86000)));
    const delay = (packet, _world, to) => this.#delay(packet, to);
    this.plan = plan;
    this.world = new World({ seed: plan.seed, start, delay });
    this.host = this.world.addHost(US, { clock: plan.clock, files: filesOf(plan) });
    this.devices = new SimDevices(this.host);
    this.sources = plan.sources.map((source) => new PlayedSource(this, source));
    const tls = playedTls(this, (address) => this.#reachable(address));
    this.host.loadTls = () => Promise.resolve(tls);
    this.judge = new Judge(this);
    for (const event of plan.events) this.world.after(event.at, () => this.#happen(event));
  }

  /** UTC repeats its last second for an inserted leap, and leaves it out for a deleted one. */
  get untilLeap() {
    const { leap } = this.plan;
    return leap ? leap.at - (leap.size < 0 ? 1 : 0) - this.world.time : Infinity;
  }

  get leapMade() {
    return this.untilLeap <= 0;
  }

  utc = () => this.leapMade ? add(this.world.now(), -this.plan.leap.size) : this.world.now();

  get config() {
    const { plan, sources, world } = this;
    const range = `minpoll ${plan.polls[0]} maxpoll ${plan.polls[1]}`;
    const members = sources.filter(({ kind }) => kind === "pool");
    world.names.set("pool.example", members.map(({ address }) => address));
    return [
      ...sources.flatMap(({ lines }) => lines),
      members.length > 0 && `pool pool.example ${range}${members[0].iburst ? " iburst" : ""}`,
      ...plan.ownAddresses.map((address) => `server ${address} ${range} iburst`),
      `driftfile ${DRIFT_FILE}\nkeys /etc/ntp.keys\ntrustedkey 1\ntos basedate 2026-01-01 maxclock 14`,
      plan.leap?.file && "leapfile /etc/leap",
      `tinker stepout ${plan.stepout}`,
      plan.classic && "discipline classic",
    ].filter(Boolean).join("\n");
  }

  async startDaemon() {
    const { world, host } = this;
    const edit = (config) => config.tinker.allowFirstPanic = true;
    const onLog = (line) => this.log.push(`${world.time.toFixed(3)} ${line}`);
    for (const source of this.sources) source.missed = 0;
    const daemon = this.daemon = await world.addDaemon(US, this.config, { host, edit, onLog });
    this.movedUnwatched = false;
    daemon.events.on("corrected", (_offset, stepped) => stepped && (this.steppedAt = world.time));
  }

  #reachable(address) {
    return this.outages
      ? undefined
      : this.sources.find((s) => s.address === address && !s.silenced);
  }

  #delay({ from, to }, destination) {
    const { noise } = this.world;
    const outward = from.address === US;
    if (outward && destination === US) return 1e-5;
    if (to.address === BROADCAST && destination !== US) return undefined;
    const source = this.sources.find(({ address }) => address === (outward ? to : from).address);
    if (!source?.path || this.outages) return undefined;
    if (source.silenced || noise.uniform() < source.loss) return void source.missed++;
    const queued = [...this.queues].filter(({ direction, addresses }) =>
      direction === Number(!outward) && addresses.includes(source.address) &&
      source.kind !== "broadcast"
    ).reduce((sum, { delay }) => sum + delay * (0.5 + noise.uniform() / 2), 0);
    const delay = source.path[Number(!outward)] + source.jitter * noise.exponential() + queued;
    if (outward) this.#answered.set(source, this.world.time);
    else this.#noteReply(source, delay, to.address === BROADCAST);
    return delay;
  }

  #noteReply(source, delay, broadcast) {
    const { world, host, judge } = this;
    const begun = broadcast ? world.time : this.#answered.get(source);
    world.after(delay, () => {
      if (host.clock.stopped || !this.daemon) return;
      source.heard(begun);
      judge.heard(source);
    });
  }

  #happen(event) {
    const { world, host, judge } = this;
    const { kind, length } = event;
    const during = (change) => (change(1), world.after(length, () => change(-1)));
    if (kind === "outage") return during((count) => this.outages += count);
    if (kind === "queue") {
      return during((count) => this.queues[count > 0 ? "add" : "delete"](event));
    }
    if (kind === "silence") {
      const source = this.sources.find(({ address }) => address === event.address);
      return during((count) => source.silenced += count);
    }
    // The rest happen to a machine that is running.
    if (host.clock.stopped) return;
    if (kind === "warming" && Math.abs(this.#warmth + event.size) < 3e-6) {
      this.#warmth += event.size;
      host.retune(event.size);
    } else if (kind === "step") {
      this.movedUnwatched ||= !this.daemon;
      host.clock.step(event.size);
    } else if (kind === "suspend" && this.daemon) {
      host.suspend(length, Math.max(length + event.misjudged, 0.01));
    } else if (kind === "pause") {
      judge.pause = { end: world.time + length, length: length + (judge.pause?.length ?? 0) };
      host.suspend(length, 0);
    } else if ((kind === "restart" || kind === "kill") && this.daemon) {
      if (kind === "restart") this.daemon.stop();
      host.endProcess();
      this.daemon = undefined;
      const start = () =>
        host.clock.stopped ? world.after(1, start) : this.pending = this.startDaemon();
      world.after(length + 0.5, start);
    }
  }
}

/** Returns what became of the world: `broken` is the failure, if there was one. */
export async function runWorld(plan, watch) {
  const stage = new Stage(plan);
  const { world, judge } = stage;
  const end = plan.span + plan.calm;
  const hasNts = plan.sources.some(({ kind }) => kind === "nts");
  const check = () => (watch?.(stage), judge.check());
  // Between two events, errors and bounds move evenly but for the oscillator's wander and the leap.
  const look = () => world.after(Math.max(2 ** plan.polls[1] / 4, 2), look);
  look();
  if (plan.leap) {
    for (const by of [-0.3, -1e-3, 1e-3, 0.3]) world.after(stage.untilLeap + by, () => {});
  }
  let broken;
  try {
    await stage.startDaemon();
    for (let events = 0; world.nextEvent <= end; events++) {
      if (events > MOST_EVENTS) throw new Broken("the daemon does not come to rest");
      if (world.nextEvent > world.time + 1e-7) {
        check();
        world.time = world.nextEvent;
        check();
      }
      world.runEvent();
      // Key exchanges are started by promises.
      if (stage.pending || hasNts) await stage.pending;
      stage.pending = undefined;
    }
    judge.checkEnd();
  } catch (error) {
    broken = error instanceof Broken ? error.message : error.stack;
  }
  const { log, config } = stage;
  return { broken, at: world.time, majorityLost: judge.majorityLostAt !== undefined, log, config };
}
