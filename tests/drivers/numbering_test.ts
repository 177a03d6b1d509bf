/** Timecodes that come late in their second never make a pulse mark the wrong one. */

import assert from "node:assert/strict";
import { SHM_KEY } from "../../drivers/shm.ts";
import { resolveDelay } from "../../drivers/timecode_delay.ts";
import { fromUnix, toUnix } from "../../src/base/time.ts";
import { nmea, sockSample } from "../lab/timecodes.ts";
import { assertNear, createRig } from "./rig.ts";
import { writeShm } from "./sim_devices.ts";

const ARRANGEMENTS = {
  own: (fudge) => `refclock nmea minpoll 2 flag1 1 ppspath /dev/pps0 time2 ${fudge}`,
  nmea: (fudge) => `refclock nmea minpoll 2 prefer time2 ${fudge}\nrefclock pps minpoll 2`,
  gpsd: (fudge) => `refclock gpsd minpoll 2 prefer time2 ${fudge}\nrefclock pps minpoll 2`,
  shm: (fudge) => `refclock shm minpoll 2 prefer time1 ${fudge}\nrefclock pps minpoll 2`,
};

/** A receiver, heard directly and through gpsd, whose timecodes come from `least` to `most` late. */
async function start(config, least, most = least) {
  const rig = createRig({ offset: 3.3 });
  const { devices, world, host } = rig;
  const [gps, pps, gpsd] = ["/dev/gps0", "/dev/pps0", "127.0.0.1:2947"].map((p) => devices.plug(p));
  devices.everySecond(0, (second) => {
    if (!pps.off) pps.pulse();
    world.after(least + (most - least) * world.noise.uniform(), () => {
      const stamp = host.clock.now();
      gps.send(nmea(second).RMC);
      const segment = devices.segments.get(SHM_KEY);
      if (segment) writeShm(segment.words, { time: fromUnix(second), stamp, precision: -20 });
      const report = (fields) => `${JSON.stringify({ device: "/dev/gps0", ...fields })}\n`;
      gpsd.send(report({ class: "TPV", mode: 3, time: new Date(second * 1000) }));
      const [clock_sec, clock_nsec] = [Math.floor(toUnix(stamp)), toUnix(stamp) % 1 * 1e9 | 0];
      gpsd.send(report({ class: "TOFF", real_sec: second, real_nsec: 0, clock_sec, clock_nsec }));
    });
  });
  await rig.start(config);
  return Object.assign(rig, { pps });
}

Deno.test("late timecodes number the right pulse, and keep the time when it stops", async () => {
  for (const [name, config] of Object.entries(ARRANGEMENTS)) {
    for (const [least, most] of [[0.1, 0.1], [0.45, 0.45], [0.65, 0.66], [0.85, 0.85]]) {
      const rig = await start(config(0), least, most);
      const { daemon, world } = rig;
      const check = () => daemon.system.synchronised && assertNear(daemon.error(), 0, 0.01);
      world.run(120, check);
      assert.equal(daemon.system.peer?.selection, "pps.peer", `${name} ${least}`);
      assertNear(daemon.error(), 0, 1e-4);
      if (/nmea/.test(config(0))) {
        assertNear(rig.variables("NMEA(0)").sentence_delay / 1000, least, 0.01);
      }
      rig.pps.off = true;
      world.run(100, check);
    }
  }
});

Deno.test("timecodes anywhere from 450 to 850 ms late number the right pulse", async () => {
  for (const config of Object.values(ARRANGEMENTS)) {
    const { daemon, world } = await start(config(0), 0.45, 0.85);
    world.run(900, () => daemon.system.synchronised && assertNear(daemon.error(), 0, 0.3));
    assertNear(daemon.error(), 0, 1e-3);
  }
});

Deno.test("timecodes near the next pulse give no time until their delay is configured", async () => {
  for (const config of Object.values(ARRANGEMENTS)) {
    const { daemon, world, logged } = await start(config(0), 0.93, 0.97);
    world.run(60, () => assert.equal(daemon.system.synchronised, false));
    assert.ok(logged(/set time\d to the delay/).length > 0);
    const told = await start(config(0.95), 0.93, 0.97);
    told.world.run(300);
    assertNear(told.daemon.error(), 0, 1e-3);
  }
});

Deno.test("a configured delay that is far out numbers no pulse", async () => {
  for (const config of Object.values(ARRANGEMENTS)) {
    const { daemon, world } = await start(config(0.1), 0.8);
    world.run(60, () => assert.notEqual(daemon.system.peer?.selection, "pps.peer"));
  }
});

Deno.test("gpsd's late timecodes are measured from its pulses, so that the two agree", async () => {
  const sock = (name) => `refclock sock unit ${name.length} path /run/chrony.${name}.sock`;
  for (const timecodes of ["refclock shm unit 0", sock("clk.ttyS0")]) {
    for (const pulses of ["refclock shm unit 1", sock("ttyS0")]) {
      const rig = await start(`${timecodes} minpoll 1\n${pulses} minpoll 1 prefer`, 0.7);
      const { devices, host, daemon } = rig;
      for (const [name, phase] of [["clk.ttyS0", 0.7], ["ttyS0", 0]]) {
        const socket = devices.plug(`/run/chrony.${name}.sock`);
        devices.everySecond(phase, (second) => {
          const time = toUnix(host.clock.now());
          socket.send(sockSample(time, second - time));
        });
      }
      devices.feedShm(1, () => 0);
      rig.world.run(60, () => daemon.system.synchronised && assertNear(daemon.error(), 0, 0.01));
      assertNear(daemon.error(), 0, 1e-4);
      assert.ok(
        daemon.timekeeper.sources.values().every(({ selection }) => selection !== "falsetick"),
      );
    }
  }
});

Deno.test("enable calibrate starts from the measured delay", async () => {
  const rig = await start(`enable calibrate\n${ARRANGEMENTS.nmea(0)}`, 0.7);
  rig.world.run(120);
  assertNear(+rig.variables("NMEA(0)").fudgetime2, 700, 1);
  assertNear(rig.daemon.error(), 0, 1e-4);
});

Deno.test("a pulse that is only watched is numbered rightly, and moves nothing", async () => {
  const rig = await start("refclock nmea minpoll 2\nrefclock pps minpoll 2 noselect", 0.7);
  rig.world.run(60);
  assertNear(rig.source("PPS(0)").filter.offset, 0.7, 0.001);
  assert.equal(rig.variables("NMEA(0)").sentence_delay, undefined);
});

Deno.test("delays on both sides of a pulse are in doubt, and one stray is not", () => {
  assert.equal(resolveDelay([0.95, 0.02, 0.05, 0.98, 0.03], 0).certain, false);
  assert.deepEqual(resolveDelay([0.75, 0.75, 0.125, 0.75], 0), { delay: 0.75, certain: true });
  assert.deepEqual(resolveDelay([0.25, 0.25, 0.25], 1.2), { delay: 1.25, certain: true });
});

Deno.test("a clock's offset is that of its last poll, however steady an earlier one was", async () => {
  const rig = createRig();
  const gps = rig.devices.plug("/dev/gps0");
  let delay = () => 0.3;
  rig.devices.everySecond(0, (at) => rig.world.after(delay(), () => gps.send(nmea(at).RMC)));
  await rig.start("refclock nmea minpoll 3 noselect");
  rig.world.run(10);
  delay = () => 0.02 + 0.16 * rig.world.noise.uniform();
  rig.world.run(20);
  rig.world.run(30, () => assertNear(rig.source("NMEA(0)").filter.offset, -0.1, 0.08));
});
