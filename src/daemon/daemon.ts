/** The daemon: the parts that every configuration needs, joined to a `Host`. */

import { KeyRing } from "../auth/key_ring.ts";
import type { Config } from "../config/config.ts";
import type { Fatal } from "../core/errors.ts";
import type { Datagram, Host } from "../core/host.ts";
import type { Log } from "../core/log.ts";
import { Responder } from "../core/responder.ts";
import { add, difference, type Seconds, type Timestamp } from "../core/time.ts";
import { TimeShare } from "../core/time_share.ts";
import type { SystemVariables } from "../sync/system.ts";
import type { Reporter, Timekeeper } from "../sync/timekeeper.ts";
import { decodeHeader, type Header, Leap, Mode, viewOf } from "../wire/packet.ts";
import { AccessControl } from "./access_control.ts";
import { Authentication } from "./authentication.ts";
import { ClockKeeper } from "./clock_keeper.ts";
import { type DaemonEvents, Emitter } from "./events.ts";
import { LeapKeeper } from "./leap_keeper.ts";
import { Listeners } from "./listeners.ts";
import { SERVICES } from "./services.ts";
import { mapTime } from "./software_clock.ts";
import { SourceSet } from "./source_set.ts";
import type { Steering } from "./steering.ts";
import { receiveFromStranger } from "./strangers.ts";

/** A leap second being hidden from clients: from `start`, served time gains `rate` on the clock. */
export interface Smear {
  readonly start: Timestamp;
  readonly rate: number;
}

type ClockDescription = Omit<
  Header,
  "version" | "mode" | "poll" | "origin" | "receive" | "transmit"
>;

const STRANGERS_SHARE = 0.2;
const STRANGERS_BURST: Seconds = 0.05;

export class Daemon {
  readonly events: Emitter<DaemonEvents> = new Emitter();
  readonly authentication: Authentication = new Authentication();
  readonly keys: KeyRing = new KeyRing();
  /** Answer modes 6 and 7. The arrival time that they are given is the steered clock's. */
  readonly queryHandlers: Map<number, (datagram: Datagram) => void> = new Map();
  /** System variables that services add for `ntpq`, by name, as they go on the wire. */
  readonly extraVariables: Map<string, () => string | undefined> = new Map();
  /** The same for a reference clock: its clock variables and its status word, by association ID. */
  readonly clockVariables: Map<
    number,
    () => { status: number; variables: Record<string, string> }
  > = new Map();
  readonly responder: Responder;
  readonly clock: ClockKeeper;
  readonly access: AccessControl = new AccessControl(this);
  readonly listeners: Listeners = new Listeners(this);
  readonly leaps: LeapKeeper = new LeapKeeper(this);
  readonly sources: SourceSet;
  /** On the monotonic clock. */
  readonly startedAt: Seconds;
  smear?: Smear;
  /** Their packets cost many times a client's, and a flood of them must not crowd clients out. */
  readonly #strangers = new TimeShare(
    () => this.host.monotonic(),
    STRANGERS_SHARE,
    STRANGERS_BURST,
  );
  #stopped = false;

  readonly report: Reporter = {
    system: (event, detail) => {
      this.system.events.record(event);
      this.events.emit("system", event, detail);
    },
    peer: (source, event, detail) => {
      source.events.record(event);
      this.events.emit("peer", source, event, detail);
    },
  };

  /** @param fail Ends the program, for a cause that the daemon cannot go on with. */
  constructor(
    readonly host: Host,
    readonly config: Config,
    readonly log: Log,
    readonly fail: (error: Fatal) => void,
  ) {
    this.startedAt = host.monotonic();
    this.responder = new Responder(host.random(16));
    this.clock = new ClockKeeper(this);
    this.sources = new SourceSet(this);
  }

  get steering(): Steering {
    return this.clock.steering;
  }

  get timekeeper(): Timekeeper {
    return this.clock.timekeeper;
  }

  get system(): SystemVariables {
    return this.clock.timekeeper.system;
  }

  /** Throws a `Fatal` if it cannot. The clock is not touched until the port is ours. */
  async start(): Promise<void> {
    this.access.start();
    this.listeners.start();
    for (const service of SERVICES) await service(this);
    this.report.system("restart");
    this.leaps.start();
    this.clock.start();
    this.sources.configure();
  }

  /** To be called after the `Config` has been edited. */
  reconfigure(): void {
    this.access.configure();
    this.listeners.configure();
    this.events.emit("configure");
    this.sources.configure();
    this.clock.evaluate();
  }

  stop(): void {
    if (this.#stopped) return;
    this.#stopped = true;
    this.sources.stop();
    this.listeners.stop();
    this.access.stop();
    this.clock.stop();
    this.events.emit("stop");
  }

  /** Takes a packet that the responder has handed up. */
  receive(raw: Datagram): void {
    const datagram = { ...raw, arrival: this.steering.fromSystem(raw.arrival).time };
    const mode = datagram.bytes[0] & 7;
    if (mode >= Mode.control) {
      const handler = this.queryHandlers.get(mode);
      return handler ? handler(datagram) : this.responder.count("restricted");
    }
    const header = decodeHeader(datagram.bytes);
    if (header && !this.sources.offer(datagram, header)) {
      const fate = this.#strangers.attempt(() => receiveFromStranger(this, datagram, header));
      this.responder.count(fate ?? "rateLimited");
    }
  }

  /** The fields of a header that describe this host's clock. */
  describeClock(now: Timestamp): ClockDescription {
    const { leap, wireStratum, precision, rootDelay, referenceId, referenceTime } = this.system;
    const rootDispersion = this.system.rootDispersionAt(now);
    return {
      leap,
      stratum: wireStratum,
      precision,
      rootDelay,
      rootDispersion,
      referenceId,
      referenceTime,
    };
  }

  /** A time of the steered clock as clients are told it. */
  servedTime(time: Timestamp): Timestamp {
    const { smear } = this;
    return smear ? add(time, smear.rate * difference(time, smear.start)) : time;
  }

  /** As `describeClock`, for clients, from whom a smeared leap second is hidden. */
  describeServed(now: Timestamp): ClockDescription {
    const clock = this.describeClock(now);
    if (this.leaps.mute) return { ...clock, leap: Leap.unknown };
    if (!this.leaps.hidden || clock.leap === Leap.unknown) return clock;
    if (!this.smear) return { ...clock, leap: Leap.none };
    // As in ntpd, the reference ID is 254 and then the smear so far, in 2.22 fixed point.
    const smeared = Math.round(difference(this.servedTime(now), now) * 2 ** 22) & 0xffffff;
    return {
      ...clock,
      leap: Leap.none,
      referenceId: clock.stratum > 1 ? 0xfe000000 + smeared : clock.referenceId,
      referenceTime: this.servedTime(clock.referenceTime),
    };
  }

  /** Brings the responder up to date with the clock and the system variables. */
  publish(): void {
    const { system, smear, steering: { mapping } } = this;
    const now = this.host.clock.now();
    const steered = mapTime(mapping, now);
    const rate = mapping.rate + (smear?.rate ?? 0);
    this.responder.setClock({ system: now, served: this.servedTime(steered), rate });
    this.responder.setHeader({
      ...this.describeServed(steered),
      rootDispersion: system.rootDispersion,
      dispersionRate: system.dispersionRate,
      kissPoll: Math.max(Math.ceil(Math.log2(this.config.rateLimit.average)), 0),
    });
  }

  /** Uniform in [0, 1). */
  random(): number {
    return viewOf(this.host.random(4)).getUint32(0) / 2 ** 32;
  }

  randomTimestamp(): Timestamp {
    return (viewOf(this.host.random(8)).getBigUint64(0) || 1n) as Timestamp;
  }

  /** Makes the bits below the clock's precision random, and the timestamp harder to guess. */
  fuzz(time: Timestamp): Timestamp {
    return add(time, this.random() * this.host.clock.precision);
  }
}
