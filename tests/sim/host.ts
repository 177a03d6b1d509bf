/** The simulated `Host`: one machine of a `World`. */

import { anyAddress, familyOf, isLoopback } from "../../src/base/address.ts";
import { SystemError } from "../../src/base/errors.ts";
import { TimerQueue } from "../../src/base/timer_queue.ts";
import { SimClock } from "./clock.ts";
import { SimFiles } from "./files.ts";

export const BROADCAST = "192.0.2.255";

export class SimHost {
  /** Packets sent. */
  sent = 0;
  pid = Deno.pid;
  platform = { processor: "unknown", system: "unknown" };
  /** A function that gives how late each timer fires. */
  lateness = undefined;
  #sockets = new Set();
  #timers = new TimerQueue();
  #alarm;

  constructor(world, address, { clock, files, hostname = "sim" } = {}) {
    Object.assign(this, { world, address, hostname });
    this.clock = new SimClock(world, clock);
    this.clock.onRateChange = () => this.#setAlarm();
    this.files = new SimFiles(() => world.start + world.time, files);
    this.randomness = world.random.fork();
  }

  monotonic() {
    return this.clock.monotonic();
  }

  asleep() {
    return this.clock.asleep;
  }

  onClockSet(action) {
    this.clock.onSet = () => this.after(0, action);
    return { cancel: () => this.clock.onSet = undefined };
  }

  /**
   * Stops the machine for `seconds`, while the world runs on. On waking, the kernel moves its clock
   * on by `noticed` seconds; a paused virtual machine notices none.
   */
  suspend(seconds, noticed = seconds) {
    this.#alarm?.cancel();
    this.clock.stopped = true;
    this.world.after(seconds, () => {
      this.clock.resume(noticed);
      this.#setAlarm();
    });
  }

  /** As when the daemon's process ends, however that comes about: its timers and sockets go. */
  endProcess() {
    this.#timers = new TimerQueue();
    this.#sockets.clear();
    this.clock.onSet = undefined;
    this.devices?.plugged.forEach(({ readers }) => readers.clear());
  }

  /** Changes the oscillator's frequency from now on. */
  retune(change) {
    this.clock.now();
    this.clock.initialFrequency += change;
    this.#setAlarm();
  }

  after(delay, action) {
    const deadline = this.monotonic() + Math.max(delay, 0) + (this.lateness?.() ?? 0);
    const sooner = deadline < this.#timers.next;
    const timer = this.#timers.add(deadline, action);
    if (sooner) this.#setAlarm();
    return timer;
  }

  /** Timers run on the host's own clock, so their true time moves when its frequency does. */
  #setAlarm() {
    this.#alarm?.cancel();
    if (this.#timers.next === Infinity || this.clock.stopped) return;
    const wait = (this.#timers.next - this.monotonic()) / (1 + this.clock.rate);
    this.#alarm = this.world.after(Math.max(Math.min(wait, this.clock.untilShare), 0), () => {
      for (let action; (action = this.#timers.takeDue(this.monotonic() + 1e-8));) action();
      this.#setAlarm();
    });
  }

  random(length) {
    return this.randomness.bytes(length);
  }

  resolve(name, family, done) {
    this.after(0.01, () => {
      const entry = this.world.names.get(name.replace(/\.$/, ""));
      const addresses = typeof entry === "function" ? entry() : entry;
      done(
        addresses
          ? {
            addresses: addresses.filter((address) =>
              (family ?? familyOf(address)) === familyOf(address)
            ),
          }
          : { error: "Temporary failure in name resolution" },
      );
    });
  }

  interfaces() {
    const link = familyOf(this.address) === 4
      ? { mask: "255.255.255.0", broadcast: BROADCAST }
      : { mask: "ffff:ffff:ffff:ffff::" };
    return [
      { name: "lo", index: 1, address: "127.0.0.1", mask: "255.0.0.0", multicast: false },
      { name: "eth0", index: 2, address: this.address, multicast: true, ...link },
    ];
  }

  listen(local, responder, receive) {
    if (
      [...this.#sockets].some((socket) =>
        socket.local.address === local.address && socket.local.port === local.port
      )
    ) {
      throw new SystemError("EADDRINUSE", "Address already in use", "cannot bind");
    }
    const groups = new Set([BROADCAST]);
    const counts = { received: 0, sent: 0, failed: 0 };
    const send = (bytes, to, { from = this.#sourceFor(to), ttl, departed } = {}) => {
      counts.sent++;
      this.#send({ bytes, from: { address: from, port: local.port }, to, ttl }, departed);
    };
    const wildcard = local.address === anyAddress(familyOf(local.address));
    const hear = ({ bytes, from, to }) => {
      const unicast = this.owns(to.address);
      if (familyOf(to.address) !== familyOf(local.address)) return;
      if (to.address !== local.address && !(wildcard && (unicast || groups.has(to.address)))) {
        return;
      }
      counts.received++;
      const arrival = this.clock.now();
      const answer = responder.answer(bytes, from, arrival, arrival, unicast, to.address);
      if (answer.kind === "reply") send(answer.bytes, from, { from: to.address });
      if (answer.kind !== "handUp") return;
      receive({
        bytes,
        from,
        to,
        local: unicast ? to.address : this.address,
        arrival,
        flags: answer.flags,
      });
    };
    return {
      ...this.#open(local, hear),
      send,
      join: (group) => groups.add(group),
      counts,
      since: this.monotonic(),
    };
  }

  connect(remote, receive, from = this.#sourceFor(remote), port) {
    const local = { address: from, port: port ?? 32768 + this.randomness.word() % 28000 };
    const hear = (packet) => {
      if (packet.from.address !== remote.address || packet.from.port !== remote.port) return;
      receive({ ...packet, local: from, arrival: this.clock.now(), flags: 0 });
    };
    return {
      ...this.#open(local, hear),
      send: (bytes, departed) => this.#send({ bytes, from: local, to: remote }, departed),
    };
  }

  /** `SimDevices` sets `devices`. */
  loadDevices() {
    return this.devices ? Promise.resolve(this.devices) : Promise.reject(new Error("no devices"));
  }

  loadTls() {
    return Promise.reject(new Error("a simulated host has no TLS"));
  }

  owns(address) {
    return address === this.address || isLoopback(address);
  }

  /** Takes a packet from the network. */
  hear(packet) {
    if (this.clock.stopped) return;
    for (const socket of [...this.#sockets]) {
      if (socket.local.port === packet.to.port) socket.hear(packet);
    }
  }

  #sourceFor({ address }) {
    if (familyOf(address) === familyOf(this.address)) {
      return isLoopback(address) ? "127.0.0.1" : this.address;
    }
    throw new SystemError("ENETUNREACH", "Network is unreachable", `cannot reach ${address}`);
  }

  #open(local, hear) {
    const socket = { local, hear };
    this.#sockets.add(socket);
    return { local, setDscp() {}, close: () => this.#sockets.delete(socket) };
  }

  #send(packet, departed) {
    this.sent++;
    departed?.(this.clock.now());
    if (isLoopback(packet.to.address)) this.world.after(1e-5, () => this.hear(packet));
    else this.world.send(packet);
  }
}
