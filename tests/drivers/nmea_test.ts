/** The NMEA and PPS drivers in the simulated daemon. */

import assert from "node:assert/strict";
import { nmea } from "../lab/timecodes.ts";
import { assertNear, createRig } from "./rig.ts";

/** A receiver whose sentences come `delay` after each second, give or take 2 ms. */
function plugGps({ devices, world }, delay, path = "/dev/gps0") {
  const gps = Object.assign(devices.plug(path), { fix: true });
  devices.everySecond(delay - 0.002, (second) => {
    const { GGA, RMC } = nmea(second, { fix: gps.fix });
    world.after(0.004 * world.noise.uniform(), () => gps.send(GGA));
    world.after(0.08, () => gps.send(RMC));
  });
  return gps;
}

/** Pulses of 0.1 s. */
function plugPps({ devices }, path, phase = 0) {
  const pps = devices.plug(path);
  devices.everySecond(phase, () => pps.off || pps.pulse("assert"));
  devices.everySecond(phase + 0.1, () => pps.off || pps.pulse("clear"));
  return pps;
}

Deno.test("time2 cancels the sentence delay, and mode sets the speed and the logging", async () => {
  const rig = createRig({ offset: -1.8e9 });
  const gps = plugGps(rig, 0.3);
  const daemon = await rig.start(
    `server 127.127.20.0 mode ${0x10050} minpoll 4\nfudge 127.127.20.0 time2 0.3 flag4 1`,
  );
  rig.world.run(600);
  assertNear(daemon.error(), 0, 0.001);
  assert.equal(gps.baud, 115200);
  assert.match(rig.clockstats.at(-1), /^\$GPGGA,\d+\.00,____\.___,N,.*\*__ {2}32 16 0 0 16 0$/);
  const variables = rig.variables("NMEA(0)");
  assertNear(+variables.sentence_delay, 300, 2);
  assert.deepEqual([variables.fudgetime2, variables.flags], ["300.000", "8"]);
});

Deno.test("at a short poll, a late stamp is passed over and a lasting change is not", async () => {
  const rig = createRig();
  const gps = rig.devices.plug("/dev/gps0");
  let delay = 0.1;
  rig.devices.everySecond(0, (second) => rig.world.after(delay, () => gps.send(nmea(second).RMC)));
  const daemon = await rig.start("refclock nmea minpoll 0 time2 0.1");
  rig.world.run(7);
  delay = 0.11;
  rig.world.run(3, () => assertNear(daemon.error(), 0, 0.0005));
  rig.world.run(200);
  assertNear(daemon.error(), -0.01, 0.002);
  assert.equal(rig.source("NMEA(0)").reach, 0xff);
});

Deno.test("a missing or unplugged receiver is a fault, logged once, and others go on", async () => {
  const rig = createRig();
  rig.world.addServer("192.0.2.9");
  const daemon = await rig.start("refclock nmea minpoll 1 time2 0.1\nserver 192.0.2.9 iburst");
  for (const round of [1, 2]) {
    rig.world.run(100);
    assert.equal(rig.state("NMEA(0)"), "fault");
    assert.equal(rig.logged(/NMEA\(0\): \/dev\/gps0/).length, round);
    assert.equal(daemon.system.peer.name, "192.0.2.9");
    const gps = plugGps(rig, 0.1);
    rig.world.run(6);
    assert.equal(rig.state("NMEA(0)"), "nominal");
    assert.notEqual(rig.source("NMEA(0)").reach, 0);
    gps.unplug();
  }
});

Deno.test("losing the fix, and silence, show in the clock's status", async () => {
  const rig = createRig();
  const gps = plugGps(rig, 0.1);
  await rig.start("refclock nmea minpoll 1");
  rig.world.run(20);
  gps.fix = false;
  rig.world.run(20);
  assert.deepEqual([rig.state("NMEA(0)"), rig.source("NMEA(0)").reach], ["bad_signal", 0]);
  gps.send = () => {};
  rig.world.run(20);
  assert.equal(rig.state("NMEA(0)"), "no_reply");
  assert.ok(+rig.variables("NMEA(0)").noreply > 5);
});

Deno.test("flag1 times by the pulse, of either edge, and falls back when it stops", async () => {
  for (
    const [delay, options, error] of [
      [0.1, "", 0],
      [0.7, "", 0],
      [0.95, "time2 0.9", 0],
      [0.3, "flag2 1 time1 0.1 time2 0.3", 0],
      [0.3, "flag2 1", -0.1],
    ]
  ) {
    const rig = createRig({ offset: 12.6 });
    plugGps(rig, delay);
    const pps = plugPps(rig, "/dev/gpspps0");
    const daemon = await rig.start(`refclock nmea minpoll 2 flag1 1 ${options}`);
    rig.world.run(200);
    assertNear(daemon.error(), error, 1e-6);
    assertNear(+rig.variables("NMEA(0)").sentence_delay / 1000, delay + error, 0.002);
    assert.equal(rig.source("NMEA(0)").pulsed, true);
    pps.unplug();
    rig.world.run(40);
    assert.deepEqual([rig.source("NMEA(0)").reach, rig.source("NMEA(0)").pulsed], [0xff, false]);
    assert.ok(rig.logged(/without pulses/).length <= 2);
  }
});

Deno.test("a sentence that could name either of two pulses numbers neither", async () => {
  const rig = createRig();
  plugGps(rig, 0.9);
  plugPps(rig, "/dev/gpspps0");
  await rig.start("refclock nmea minpoll 2 flag1 1");
  rig.world.run(60);
  assert.equal(rig.source("NMEA(0)").pulsed, false);
  assert.equal(rig.logged(/set time2/).length, 1);
});

Deno.test("PPS is numbered by the prefer source, whatever the clock's first error", async () => {
  for (const offset of [0, 0.45, 0.5, -0.7, 100.5]) {
    const rig = createRig({ offset });
    rig.world.addServer("192.0.2.9", { offset: 0.02 });
    plugPps(rig, "/dev/pps0");
    const daemon = await rig.start("server 192.0.2.9 iburst prefer\nrefclock pps minpoll 2");
    rig.world.run(600);
    assert.equal(rig.source("PPS(0)").selection, "pps.peer");
    assert.equal(daemon.system.stratum, 1);
    assertNear(daemon.error(), 0, 1e-6);
  }
});

Deno.test("PPS is not used alone, in doubt of the second, or at another rate", async () => {
  const numbered = "server 192.0.2.9 iburst prefer";
  for (
    const [config, phase, period] of [["tos minsane 0", 0, 1], [numbered, 0.45, 1], [
      numbered,
      0,
      1.024,
    ]]
  ) {
    const rig = createRig();
    rig.world.addServer("192.0.2.9");
    const pps = rig.devices.plug("/dev/pps0");
    for (let at = phase; at < 200; at += period) rig.world.after(at, () => pps.pulse());
    await rig.start(`${config}\nrefclock pps minpoll 2 prefer`);
    rig.world.run(200, () => assert.equal(rig.source("PPS(0)").reach, 0));
  }
});

Deno.test("with minsane 0, PPS goes on when the source that numbered it is lost", async () => {
  const rig = createRig({ offset: 7 });
  const server = rig.world.addServer("192.0.2.9");
  plugPps(rig, "/dev/pps0");
  const daemon = await rig.start(
    "tos minsane 0\nserver 192.0.2.9 iburst prefer maxpoll 6\nrefclock pps minpoll 2",
  );
  rig.world.run(300);
  server.up = false;
  rig.world.run(2000);
  assert.deepEqual([daemon.system.peer?.name, rig.source("PPS(0)").reach], ["PPS(0)", 0xff]);
  assertNear(daemon.error(), 0, 1e-6);
});

Deno.test("flag3 binds the kernel's discipline, or says once that it cannot", async () => {
  for (const hardpps of [true, false]) {
    const rig = createRig();
    const pps = Object.assign(plugPps(rig, "/dev/pps0"), { hardpps, bound: false });
    await rig.start("refclock pps flag3 1");
    rig.world.run(10);
    assert.deepEqual([pps.bound, rig.logged(/not supported/).length], [hardpps, +!hardpps]);
    await rig.configure("fudge 127.127.22.0 flag3 0");
    rig.world.run(2);
    assert.equal(pps.bound, false);
  }
});

Deno.test("the kernel steers only from near the second, and while it has pulses", async () => {
  const rig = createRig({ offset: 0.1 });
  plugGps(rig, 0.2);
  const pps = Object.assign(plugPps(rig, "/dev/gpspps0"), { hardpps: true });
  const daemon = await rig.start("refclock nmea minpoll 2 flag1 1 flag3 1 time2 0.22");
  rig.world.run(20, () => daemon.clock.kernelPps && assertNear(daemon.error(), 0, 0.002));
  assert.equal(daemon.clock.kernelPps, true);
  pps.off = true;
  rig.world.run(600);
  assert.deepEqual([pps.bound, daemon.clock.kernelPps], [true, false]);
  assertNear(daemon.error(), 0.02, 0.002);
  pps.off = false;
  rig.world.run(600);
  assert.equal(daemon.clock.kernelPps, true);

  for (const line of ["fudge 127.127.20.0 time1 0.1", "fudge 127.127.20.0 time1 0\ndisable ntp"]) {
    await rig.configure(line);
    rig.world.run(10);
    assert.deepEqual([pps.bound, daemon.clock.kernelPps], [false, false]);
  }
});

Deno.test("a wrong speed, and a mode that selects nothing sent, are told from silence", async () => {
  for (
    const [sent, detail] of [
      [() => Uint8Array.of(0x80, 0xf8, 0x78, 0), /is baud right/],
      [(second) => nmea(second).GGA, /mode selects/],
      [(second) => second % 10 ? "" : nmea(second).RMC + nmea(second).GSA, /^none$/],
    ]
  ) {
    const rig = createRig();
    const gps = rig.devices.plug("/dev/gps0");
    rig.devices.everySecond(0.1, (second) => sent(second).length && gps.send(sent(second)));
    await rig.start("refclock nmea mode 1");
    rig.world.run(29);
    assert.match(rig.source("NMEA(0)").problem?.detail ?? "none", detail);
  }
});

Deno.test("enable calibrate moves time2 until the receiver agrees with the pulses", async () => {
  const rig = createRig();
  plugGps(rig, 0.15);
  plugPps(rig, "/dev/pps0");
  await rig.start(
    "enable calibrate\nrefclock nmea minpoll 2 prefer time2 0.1\nrefclock pps minpoll 2",
  );
  rig.world.run(900);
  assertNear(+rig.variables("NMEA(0)").fudgetime2, 150, 1);
});

Deno.test("clocks come, change and go at run time", async () => {
  const rig = createRig();
  const gps = plugGps(rig, 0.1);
  const daemon = await rig.start("refclock nmea unit 1");
  await rig.configure("server 127.127.20.0 minpoll 1");
  await rig.configure("fudge 127.127.20.0 stratum 3 refid TEST");
  rig.world.run(10);
  assert.deepEqual([daemon.system.stratum, gps.opens, gps.baud], [4, 1, 4800]);
  await rig.configure("fudge 127.127.20.0 mode 16");
  assert.deepEqual([gps.opens, gps.baud], [2, 9600]);
  await rig.configure("unpeer 127.127.20.0");
  await rig.configure("disable calibrate");
  assert.deepEqual([rig.source("NMEA(0)"), gps.readers.size], [undefined, 0]);
});

Deno.test("the local clock serves when alone, and yields to a server", async () => {
  const alone = createRig({ offset: 5 });
  const daemon = await alone.start("server 127.127.1.0\nfudge 127.127.1.0 stratum 10");
  alone.world.run(1);
  assert.equal(daemon.system.stratum, 11);
  alone.world.run(999);
  assertNear(daemon.error(), 5.01, 1e-4);

  const rig = createRig({ offset: 5 });
  const server = rig.world.addServer("192.0.2.9");
  const backed = await rig.start("server 127.127.1.0\nserver 192.0.2.9 iburst maxpoll 6");
  rig.world.run(3000);
  assert.equal(backed.system.stratum, 2);
  server.up = false;
  rig.world.run(1500);
  assert.equal(backed.system.stratum, 6);
  assertNear(backed.error(), 0, 0.002);
});
