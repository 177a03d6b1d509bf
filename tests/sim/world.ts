/** True time, a network, and the machines on it. The daemons are the code that ships. */

import { defaultConfig } from "../../src/config/config.ts";
import { applyText, formatFinding } from "../../src/config/parse.ts";
import { isMulticast } from "../../src/base/address.ts";
import { logTo } from "../../src/base/log.ts";
import { add, difference, fromUnix } from "../../src/base/time.ts";
import { TimerQueue } from "../../src/base/timer_queue.ts";
import { Daemon } from "../../src/daemon/daemon.ts";
import { decodeHeader, encodeHeader, Mode, referenceIdOf } from "../../src/wire/packet.ts";
import { BROADCAST, SimHost } from "./host.ts";
import { Random } from "./random.ts";

export class World {
  /** True seconds since `start`. */
  time = 0;
  /** By address: anything with `hear(packet)`. A packet is `{ bytes, from, to, ttl }`. */
  nodes = new Map();
  /** DNS: a name's addresses, or a function that gives them. */
  names = new Map();
  /** Are shown every packet that is sent. */
  taps = [];
  #events = new TimerQueue();

  /**
   * `delay(packet, world, destination)` gives each packet's time on the way, or undefined to lose it.
   * It may be replaced at any time. `start` is in Unix seconds.
   */
  constructor({ seed = 1, start = Date.UTC(2027, 0, 15) / 1000, delay } = {}) {
    this.start = start;
    this.random = new Random(seed);
    this.noise = this.random.fork();
    this.delay = delay ?? (() => 1e-3 + 1e-4 * this.noise.exponential());
  }

  /** True time as a timestamp. */
  now() {
    return add(fromUnix(this.start), this.time);
  }

  after(delay, action) {
    return this.#events.add(this.time + delay, action);
  }

  /** Lets `seconds` pass. `each` is called at every multiple of `step` on the way. */
  run(seconds, each, step = 1) {
    const end = this.time + seconds;
    for (let at = Math.floor(this.time / step + 1) * step; each && at <= end; at += step) {
      this.#runUntil(at);
      each(at);
    }
    this.#runUntil(end);
  }

  #runUntil(end) {
    while (this.nextEvent <= end) this.runEvent();
    this.time = end;
  }

  /** When it is due. */
  get nextEvent() {
    return this.#events.next;
  }

  runEvent() {
    this.time = Math.max(this.time, this.nextEvent);
    this.#events.takeDue(this.time)();
  }

  /** Puts a packet on the network, from any address. */
  send(packet) {
    for (const tap of this.taps) tap(packet);
    const { address } = packet.to;
    const cast = !this.nodes.has(address) && (address === BROADCAST || isMulticast(address));
    for (const destination of cast ? this.nodes.keys() : [address]) {
      const delay = this.delay(packet, this, destination);
      if (delay !== undefined) this.after(delay, () => this.nodes.get(destination)?.hear(packet));
    }
  }

  /**
   * A perfect stratum 1 server. Its `offset` (a number, or a function of the time), `header` (fields
   * to override, or a function of the request that gives them) and `up` may be changed at any time.
   */
  addServer(address, settings = {}) {
    const server = {
      offset: 0,
      header: {},
      up: true,
      requests: 0,
      ...settings,
      hear: ({ bytes, from, to }) => {
        const request = decodeHeader(bytes);
        if (request?.mode !== Mode.client || to.address !== address) return;
        server.requests++;
        if (!server.up) return;
        const { offset, header } = server;
        const now = add(this.now(), typeof offset === "function" ? offset(this.time) : offset);
        const reply = encodeHeader({
          version: request.version,
          mode: Mode.server,
          stratum: 1,
          poll: request.poll,
          precision: -23,
          referenceId: referenceIdOf("SIM"),
          referenceTime: now,
          origin: request.transmit,
          receive: now,
          transmit: now,
          ...typeof header === "function" ? header(request) : header,
        });
        this.send({ bytes: reply, from: to, to: from });
      },
    };
    this.nodes.set(address, server);
    return server;
  }

  /** `options` are `SimHost`'s: `clock`, `files`, `hostname`. */
  addHost(address, options) {
    const host = new SimHost(this, address, options);
    this.nodes.set(address, host);
    return host;
  }

  /**
   * Starts our daemon on a new host, or on `options.host`. `options.edit(config)` stands in for
   * flags. The daemon gains `logged` (its lines, unless `options.onLog` takes them),
   * `failure`, and `error()`: its time less true time.
   */
  async addDaemon(address, text, options = {}) {
    const host = options.host ?? this.addHost(address, options);
    const config = defaultConfig();
    const errors = applyText(config, text, "ntp.conf").filter(({ severity }) =>
      severity !== "warning"
    );
    if (errors.length > 0) throw new Error(errors.map(formatFinding).join("\n"));
    options.edit?.(config);
    const logged = [];
    const { onLog = (line) => logged.push(line) } = options;
    const log = logTo((level, line) => level !== "debug" && onLog(line));
    const daemon = new Daemon(host, config, log, (failure) => {
      daemon.failure = failure;
      daemon.stop();
    });
    const error = () =>
      daemon.steering.kernel
        ? host.clock.error
        : difference(daemon.steering.clock.now(), this.now());
    Object.assign(daemon, { logged, error });
    await daemon.start();
    return daemon;
  }

  /** Sends one packet from an address that has no machine, and returns the replies of the next second. */
  ask(bytes, to, from = { address: "192.0.2.200", port: 50000 }) {
    const replies = [];
    this.nodes.set(from.address, { hear: (packet) => replies.push(packet.bytes) });
    this.send({ bytes, from, to: typeof to === "string" ? { address: to, port: 123 } : to });
    this.run(1);
    this.nodes.delete(from.address);
    return replies;
  }
}
