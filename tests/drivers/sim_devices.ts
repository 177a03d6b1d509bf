/** Devices for a simulated host, behind which a test plays the receiver. */

import { SHM_KEY, ShmTime } from "../../drivers/shm.ts";
import { formatEndpoint } from "../../src/base/address.ts";
import { SystemError } from "../../src/base/errors.ts";
import { add, NTP_TO_UNIX } from "../../src/base/time.ts";

/** Writes a record as gpsd does: at `stamp` on the system clock, the true time was `time`. */
export function writeShm(words, { time, stamp, leap = 0, precision = -20 }) {
  const view = new DataView(words.buffer);
  for (const [side, value] of [["clock", time], ["receive", stamp]]) {
    const nanoseconds = Number(((value & 0xffffffffn) * 1000000000n) >> 32n);
    const seconds = BigInt.asUintN(32, (value >> 32n) - BigInt(NTP_TO_UNIX));
    view.setBigInt64(ShmTime[`${side}TimeStampSec`], seconds, true);
    view.setInt32(ShmTime[`${side}TimeStampUSec`], Math.floor(nanoseconds / 1000), true);
    view.setInt32(ShmTime[`${side}TimeStampNSec`], nanoseconds, true);
  }
  const count = view.getInt32(ShmTime.count, true) + 2;
  for (const [name, value] of Object.entries({ mode: 1, count, leap, precision, valid: 1 })) {
    view.setInt32(ShmTime[name], value, true);
  }
}

/** `new SimDevices(host)` gives a `SimHost` its `devices`. */
export class SimDevices {
  /** By path, or by `address:port`. */
  plugged = new Map();
  links = new Map();
  segments = new Map();

  constructor(host) {
    this.host = host;
    host.devices = this;
  }

  /** Calls `action(unixSecond)` at `phase` after every true second from now. */
  everySecond(phase, action) {
    const { world } = this.host;
    const schedule = (second) =>
      world.after(second + phase - world.time, () => {
        schedule(second + 1);
        action(world.start + second);
      });
    schedule(Math.floor(world.time - phase) + 1);
  }

  /** Feeds an SHM unit each second. `error()` is added to the true time; undefined skips a second. */
  feedShm(unit, error, fields = {}) {
    this.everySecond(0, () => {
      const [segment, off] = [this.segments.get(SHM_KEY + unit), error()];
      if (!segment || off === undefined) return;
      const time = add(this.host.world.now(), off);
      writeShm(segment.words, { time, stamp: this.host.clock.now(), ...fields });
    });
  }

  /** Plugs in a serial port, socket, PTP clock or PPS device. Set `onWrite` and `onLine` to answer. */
  plug(path) {
    const device = {
      opens: 0,
      edges: {},
      readers: new Set(),
      send: (data) => {
        const bytes = typeof data === "string" ? new TextEncoder().encode(data) : data;
        for (const reader of device.readers) reader.data(bytes, this.host.clock.now());
      },
      pulse: (edge = "assert") => device.edges[edge] = this.host.clock.now(),
      unplug: () => {
        this.plugged.delete(path);
        for (const reader of device.readers) reader.lost(new SystemError("EIO", "unplugged", path));
      },
    };
    this.plugged.set(path, device);
    return device;
  }

  #open(path, fields) {
    const device = this.plugged.get(path);
    if (!device) throw new SystemError("ENOENT", "No such file or directory", path);
    device.opens++;
    return Object.assign(device, fields);
  }

  serial(path, baud, reader, line) {
    const device = this.#open(path, { baud, line });
    device.readers.add(reader);
    return {
      write: (text) => device.onWrite?.(text),
      setLine: (line, raised) => device.onLine?.(line, raised),
      pulses: (edge) => this.pulses(path, edge),
      close: () => device.readers.delete(reader),
    };
  }

  tcp(remote, greeting, reader) {
    const device = this.#open(formatEndpoint(remote), { greeting });
    device.readers.add(reader);
    return { close: () => device.readers.delete(reader) };
  }

  socket(path, reader) {
    const device = this.#open(path);
    device.readers.add(reader);
    return { close: () => device.readers.delete(reader) };
  }

  /** The device needs a `compare`. */
  ptpClock(path) {
    const device = this.#open(path);
    const compare = () => {
      if (this.plugged.get(path) !== device) throw new SystemError("ENODEV", "unplugged", path);
      return device.compare();
    };
    return { method: "extended", compare, close() {} };
  }

  pulses(path, edge) {
    const device = this.#open(path);
    let last = device.edges[edge];
    return {
      fetch: () => {
        if (this.plugged.get(path) !== device) throw new SystemError("ENODEV", "unplugged", path);
        return device.edges[edge] === last ? undefined : last = device.edges[edge];
      },
      bindKernel() {
        if (!device.hardpps) throw new SystemError("EOPNOTSUPP", "not supported", path);
        device.bound = true;
      },
      close: () => device.bound = false,
    };
  }

  sharedMemory(key, size, mode) {
    const segment = this.segments.get(key) ?? { words: new Int32Array(size / 4), mode };
    this.segments.set(key, segment);
    return { words: segment.words, removed: () => this.segments.get(key) !== segment, close() {} };
  }

  follow(path) {
    return this.links.get(path) ?? (this.plugged.has(path) ? path : undefined);
  }
}
