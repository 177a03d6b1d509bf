/** A simulated daemon with devices, and what tests ask of its clocks. */

import assert from "node:assert/strict";
import { applyText } from "../../src/config/parse.ts";
import { bytesOf } from "../lab/receivers.ts";
import { World } from "../sim/world.ts";
import { SimDevices } from "./sim_devices.ts";

/** Plug devices in, then `await rig.start(config)`. `offset` is the host clock's error at first. */
export function createRig({ date = "2027-01-15", offset = 0, frequency = 1e-5 } = {}) {
  const world = new World({ start: Date.parse(date) / 1000 });
  const host = world.addHost("192.0.2.1", { clock: { offset, frequency } });
  const rig = {
    world,
    host,
    devices: new SimDevices(host),
    clockstats: [],
    async start(text) {
      const edit = (config) => config.tinker.allowFirstPanic = true;
      rig.daemon = await world.addDaemon(host.address, `tos basedate 2026-01-01\n${text}`, {
        host,
        edit,
      });
      rig.daemon.events.on("clockstats", (_, line) => rig.clockstats.push(line));
      return rig.daemon;
    },
    /** As `ntpq :config`. Drivers are loaded in real time, which takes a turn of the event loop. */
    async configure(text) {
      assert.deepEqual(applyText(rig.daemon.config, text, "remote", { remote: true }), []);
      rig.daemon.reconfigure();
      await new Promise((resolve) => setTimeout(resolve, 0));
    },
    source: (name) => rig.daemon.timekeeper.sources.values().find((s) => s.name === name),
    variables: (name) => rig.daemon.clockVariables.get(rig.source(name).id)().variables,
    state: (name) => STATES[rig.daemon.clockVariables.get(rig.source(name).id)().status & 15],
    logged: (pattern) => rig.daemon.logged.filter((line) => pattern.test(line)),
  };
  return rig;
}

/** Plugs in one of the lab's `RECEIVERS`. Set `alarm` or `leap` in the `state` of the result. */
export function plugReceiver({ devices, world }, receiver, path) {
  const port = Object.assign(devices.plug(path), { state: {} });
  port.onWrite = (text) => {
    const answer = receiver.hears?.(text, port.state, world.start + world.time);
    if (answer) world.after(0.01, () => port.send(answer));
  };
  devices.everySecond(0, (second) => {
    for (const [at, text] of receiver.sends(second, port.state)) {
      world.after(at, () => port.send(bytesOf(text)));
    }
  });
  return port;
}

const STATES = ["nominal", "no_reply", "bad_format", "fault", "bad_signal", "bad_date", "bad_time"];

export function assertNear(actual, expected, tolerance) {
  assert.ok(
    Math.abs(actual - expected) <= tolerance,
    `${actual} is not ${expected} ± ${tolerance}`,
  );
}
