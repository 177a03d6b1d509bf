/** The `Host` of a clknetsim node. Its clock is the shipped `KernelClock`, on a simulated kernel. */

import { SystemError } from "../../../src/base/errors.ts";
import { add, fromUnix } from "../../../src/base/time.ts";
import { TimerQueue } from "../../../src/base/timer_queue.ts";
import { KernelClock } from "../../../src/host/linux/kernel_clock.ts";
import { Adjust } from "../../../src/host/linux/timex.ts";
import { writeShm } from "../../drivers/sim_devices.ts";
import { SimFiles } from "../files.ts";
import { Random } from "../random.ts";

/** As the simulator's other clients number the nodes. It exists in the simulation alone. */
const NETWORK = "192.168.123.";
const BROADCAST = `${NETWORK}255`;
/** A change of the real clock against the monotonic one that only a step explains. */
const STEP = 1e-4;

function absent(path) {
  throw new SystemError("ENOENT", "No such file or directory", path);
}

export class ClknetsimHost {
  pid = 1;
  platform = { processor: "unknown", system: "clknetsim" };
  /** The daemon's own: the true time of each, and its size. */
  steps = [];
  #timers = new TimerQueue();
  #sockets = new Map();
  #onClockSet;
  #reference = { wanted: false, segment: undefined, pulse: undefined, stamp: undefined };

  /** `node` counts from 1. `start` is in Unix seconds. */
  constructor(connection, node, { start, seed, files, shmPrecision }) {
    Object.assign(this, { connection, shmPrecision, epoch: fromUnix(start) });
    this.hostname = `node${node}`;
    this.address = NETWORK + node;
    this.randomness = new Random(seed + node * 2 ** 32);
    this.files = new SimFiles(() => start + connection.time.real, files);
    this.clock = new KernelClock({
      precision: 1e-7,
      mayAdjust: () => true,
      now: () => add(this.epoch, connection.time.real),
      oscillator: () => connection.time.raw,
      adjust: (request = {}) => this.#adjust(request),
    });
  }

  /** Runs what is due, and waits for the next event or for `longest`. False at the end. */
  turn(longest) {
    const { connection } = this;
    for (let due; (due = this.#timers.takeDue(this.monotonic() + 1e-9));) due();
    const before = connection.time;
    const waking = connection.wait(Math.min(this.#timers.next - before.monotonic, longest));
    if (waking === "terminate") return false;
    const { real, monotonic } = connection.time;
    if (this.#reference.wanted) this.#readReference();
    if (Math.abs(real - before.real - (monotonic - before.monotonic)) > STEP) this.#onClockSet?.();
    if (waking === "packet") this.after(0, () => this.#receive());
    return true;
  }

  monotonic() {
    return this.connection.time.monotonic;
  }

  asleep() {
    return 0;
  }

  /** The simulator wakes nobody for a step, so it is told at the next waking. */
  onClockSet(action) {
    this.#onClockSet = action;
    return { cancel: () => this.#onClockSet = undefined };
  }

  after(delay, action) {
    return this.#timers.add(this.monotonic() + Math.max(delay, 0), action);
  }

  random(length) {
    return this.randomness.bytes(length);
  }

  resolve(name, _family, done) {
    this.after(0, () => done({ error: `the simulator has no name ${name}` }));
  }

  interfaces() {
    const link = { mask: "255.255.255.0", broadcast: BROADCAST, multicast: false };
    return [{ name: "eth0", index: 2, address: this.address, ...link }];
  }

  listen(local, responder, receive) {
    const counts = { received: 0, sent: 0, failed: 0 };
    const send = (bytes, to, options) => {
      counts.sent++;
      this.#send(bytes, local.port, to, options?.departed);
    };
    const close = this.#bind(local, (datagram) => {
      const { bytes, from, arrival } = datagram;
      const answer = responder.answer(bytes, from, arrival, arrival, true, this.address);
      counts.received++;
      if (answer.kind === "reply") send(answer.bytes, from);
      else if (answer.kind === "handUp") receive({ ...datagram, flags: answer.flags });
    });
    return { local, counts, since: this.monotonic(), send, close, join() {}, setDscp() {} };
  }

  connect(remote, receive) {
    let port;
    do port = 32768 + this.randomness.word() % 28000; while (this.#sockets.has(port));
    const local = { address: this.address, port };
    const close = this.#bind(local, (datagram) => {
      const { address, port } = datagram.from;
      if (address === remote.address && port === remote.port) receive(datagram);
    });
    const send = (bytes, departed) => this.#send(bytes, port, remote, departed);
    return { local, send, close, setDscp() {} };
  }

  /** Shared memory and pulses, both from the node's `refclock` generator. */
  loadDevices() {
    const reference = Object.assign(this.#reference, { wanted: true });
    const fetch = () => {
      const { pulse } = reference;
      reference.pulse = undefined;
      return pulse;
    };
    return Promise.resolve({
      sharedMemory(_key, size) {
        reference.segment ??= new Int32Array(size / 4);
        return { words: reference.segment, removed: () => false, close() {} };
      },
      pulses: (path) => ({ fetch, bindKernel: () => absent(path), close() {} }),
      serial: absent,
      follow: (path) => path,
    });
  }

  #adjust(request) {
    const { connection } = this;
    const state = connection.adjtimex(request);
    if (request.modes & Adjust.setOffset) {
      connection.readTime();
      const size = request.seconds + request.fraction * 1e-9;
      this.steps.push([Math.round(connection.time.truth), size]);
    }
    return state;
  }

  #bind({ address, port }, hear) {
    if (address !== this.address && address !== "0.0.0.0") return () => {};
    this.#sockets.set(port, hear);
    return () => this.#sockets.get(port) === hear && this.#sockets.delete(port);
  }

  #send(bytes, fromPort, { address, port }, departed) {
    const node = address === BROADCAST ? -1 : address.slice(NETWORK.length) - 1;
    if (address.startsWith(NETWORK)) this.connection.send(bytes, fromPort, node, port);
    departed?.(this.clock.now());
  }

  #receive() {
    const packet = this.connection.receive();
    this.#sockets.get(packet?.port)?.({
      bytes: packet.bytes,
      from: { address: NETWORK + (packet.node + 1), port: packet.fromPort },
      to: { address: this.address, port: packet.port },
      local: this.address,
      arrival: this.clock.now(),
      flags: 0,
    });
  }

  #readReference() {
    const reference = this.#reference;
    const sample = this.connection.referenceSample();
    if (!sample || sample.stamp === reference.stamp) return;
    const { stamp, ahead } = sample;
    reference.stamp = stamp;
    reference.pulse = add(this.epoch, Math.round(stamp - ahead) + ahead);
    if (!reference.segment) return;
    writeShm(reference.segment, {
      time: add(this.epoch, stamp - ahead),
      stamp: add(this.epoch, stamp),
      precision: this.shmPrecision,
    });
  }
}
