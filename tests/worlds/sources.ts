/** The sources of a plan: servers, peers, broadcasts and clocks, and the lines that name them. */

import { add } from "../../src/base/time.ts";
import { loadCookieKeys, makeCookie } from "../../src/nts/cookies.ts";
import { encodeGrant, KEY_EXCHANGE_PROTOCOL, sessionKeys } from "../../src/nts/records.ts";
import { loadKeys } from "../../src/wasm/mac.ts";
import { Responder } from "../../src/wasm/responder.ts";
import { encodeHeader, Leap, Mode, referenceIdOf } from "../../src/wire/packet.ts";
import { SHM_KEY } from "../../drivers/shm.ts";
import { writeShm } from "../drivers/sim_devices.ts";
import { nmea } from "../lab/timecodes.ts";
import { BROADCAST } from "../sim/host.ts";
import { isClock } from "./plan.ts";

const SECRET = "worlds";
export const KEY_FILE = `1 SHA1 ${SECRET}\n`;

/** One source in its world. `stage` is what `run.ts` shares: the plan, the world, the host, UTC. */
export class PlayedSource {
  /** Counts the events that keep it silent. */
  silenced = 0;
  /** Requests in a row that got no reply, for no reason that the daemon's host could see. */
  missed = 0;
  /** When the samples that reached the host were begun, the newest first. */
  heardAt = [];

  constructor(stage, plan) {
    Object.assign(this, plan, { stage, unit: stage.plan.sources.indexOf(plan) });
    if (isClock(plan)) this.#playClock();
    else this.#playServer();
  }

  heard(begun) {
    this.missed = 0;
    // The daemon takes no samples around a leap second.
    if (this.stage.daemon?.leaps.crossing) return;
    this.heardAt = [begun, ...this.heardAt.slice(0, 8)];
  }

  /** Its time less UTC. */
  get offset() {
    const { time } = this.stage.world;
    const wander = this.error * Math.sin(2 * Math.PI * time / this.period + this.unit);
    if (!this.lie || time < this.lie.from) return wander;
    return wander + this.lie.offset * Math.min((time - this.lie.from) / this.lie.over || 1, 1);
  }

  get lines() {
    const { kind, address, unit, stage: { plan: { polls }, world } } = this;
    const range = `minpoll ${polls[0]} maxpoll ${polls[1]}${this.prefer ? " prefer" : ""}`;
    const options = `${range}${this.iburst ? " iburst" : ""}${this.xleave ? " xleave" : ""}`;
    world.names.set(`ntp${unit}.example`, [address]);
    return {
      server: [address, ...this.alias ? [`ntp${unit}.example`] : []]
        .map((name) => `server ${name} ${options}`),
      pool: [],
      key: [`server ${address} ${options} key 1`],
      nts: [`server ntp${unit}.example ${options} nts`],
      peer: [`peer ${address} ${range}`],
      broadcast: ["broadcastclient", "disable auth"],
      shm: [`refclock shm unit ${unit} flag1 1 ${range}`],
      gps: [`refclock nmea unit ${unit} flag1 1 time2 ${this.lag?.toFixed(3)} ${range}`],
    }[kind];
  }

  /** What it announces on the last day of the month. */
  get #leap() {
    const { leap } = this.stage.plan;
    if (this.lie?.leap) return leap?.size > 0 ? Leap.delete : Leap.insert;
    if (!leap || this.stage.leapMade) return Leap.none;
    return leap.size > 0 ? Leap.insert : Leap.delete;
  }

  get #header() {
    const { stratum, claim, stage } = this;
    return {
      leap: this.#leap,
      stratum,
      precision: -20,
      rootDelay: stratum > 1 ? claim : 0,
      rootDispersion: stratum > 1 ? claim / 2 : claim,
      referenceId: stratum > 1 ? 0xc6336401 : referenceIdOf("GPS"),
      referenceTime: add(stage.utc(), this.offset - 1),
    };
  }

  #playServer() {
    const { world, plan } = this.stage;
    const responder = this.responder = new Responder(world.noise.bytes(16));
    loadKeys(responder, [{ id: 1, algorithm: "sha1", secret: new TextEncoder().encode(SECRET) }]);
    loadCookieKeys(responder, [{ id: 1, key: world.noise.bytes(32) }], world.noise.bytes(16));
    const hear = ({ bytes, from, to }) => {
      if (to.address !== this.address) return;
      const symmetric = (bytes[0] & 7) === Mode.active;
      const request = bytes.with(0, (bytes[0] & ~7) | Mode.client);
      const now = add(this.stage.utc(), this.offset);
      responder.setHeader({ ...this.#header, dispersionRate: 0, kissPoll: 3 });
      const { bytes: reply } = responder.answer(request, from, now, now, true, to.address);
      if (symmetric) reply[0] = (reply[0] & ~7) | Mode.passive;
      if (reply) world.send({ bytes: reply, from: to, to: from });
    };
    world.nodes.set(this.address, { hear });

    const broadcast = () => {
      const transmit = add(this.stage.utc(), this.offset);
      const fields = { ...this.#header, version: 4, mode: Mode.broadcast, poll: plan.polls[0] };
      const [from, to] = [this.address, BROADCAST].map((address) => ({ address, port: 123 }));
      world.send({ bytes: encodeHeader({ ...fields, transmit }), from, to });
      world.after(2 ** plan.polls[0], broadcast);
    };
    if (this.kind === "broadcast") {
      world.after(world.noise.uniform() * 2 ** plan.polls[0], broadcast);
    }
  }

  #playClock() {
    const { stage, unit, stage: { world, host, devices } } = this;
    const each = (phase, action) =>
      devices.everySecond(phase, (second) => {
        if (this.silenced || stage.outages || host.clock.stopped) return;
        action(second - (stage.leapMade ? stage.plan.leap.size : 0));
        this.heard(Math.floor(world.time));
      });
    if (this.kind === "shm") {
      return each(0.5, () => {
        const segment = devices.segments.get(SHM_KEY + unit);
        const [time, stamp] = [add(stage.utc(), this.offset), host.clock.now()];
        const precision = Math.ceil(Math.log2(this.claim));
        if (segment) writeShm(segment.words, { time, stamp, precision, leap: this.#leap });
      });
    }
    const [serial, pulses] = [`/dev/gps${unit}`, `/dev/gpspps${unit}`].map((p) => devices.plug(p));
    each(1e-7, () => pulses.pulse());
    each(this.lag, (second) => {
      const inLeap = stage.plan.leap?.size > 0 && Math.floor(world.time) === stage.plan.leap.at;
      serial.send(nmea(second, inLeap ? { clock: "235960.00" } : {}).RMC);
    });
  }
}

/** Key exchanges without TLS: each succeeds at once if its server can be reached. */
export function playedTls({ world, host, sources }, reachable) {
  function* immediately(result) {
    yield;
    return result;
  }
  const exchange = (source, conversation) => {
    const secret = world.noise.bytes(64);
    const exportKey = (_label, context, length) =>
      secret.slice(32 * context.at(-1)).slice(0, length);
    const cookies = Array.from(
      { length: 8 },
      () => makeCookie(source.responder, sessionKeys(exportKey)),
    );
    const steps = conversation.steps({
      protocol: KEY_EXCHANGE_PROTOCOL,
      connect: () => immediately({ notBefore: 0, notAfter: 2 ** 32 }),
      read: () => immediately(encodeGrant({ cookies })),
      finish: () => immediately(),
      write() {},
      exportKey,
    });
    for (let step; (step = steps.next());) if (step.done) return { result: step.value };
  };
  return {
    clientContext: () => ({ close() {} }),
    connect(server, conversation) {
      const source = reachable(server.address);
      // Without cookies it cannot be asked, however long that lasts.
      if (!source) sources.find(({ address }) => address === server.address).missed = Infinity;
      const end = () => source ? exchange(source, conversation) : { error: new Error("timed out") };
      const time = source ? 3 * (source.path[0] + source.path[1]) : conversation.timeout;
      return host.after(time, () => conversation.ended(end()));
    },
  };
}
