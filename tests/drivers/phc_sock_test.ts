/** The PTP hardware clock and chrony's socket. */

import assert from "node:assert/strict";
import { decodeSample } from "../../drivers/sock.ts";
import { add, toUnix } from "../../src/base/time.ts";
import { EventLoop } from "../../src/host/linux/event_loop.ts";
import { bindLocalSocket } from "../../src/host/linux/local_socket.ts";
import { openPtpClock } from "../../src/host/linux/ptp.ts";
import { sendDatagram } from "../lab/sock.ts";
import { sockSample } from "../lab/timecodes.ts";
import { fuzz, mutated } from "../support/fuzz.ts";
import { eventually, scratch } from "../support/process.ts";
import { assertNear, createRig } from "./rig.ts";

/** Most of its comparisons are held up on one side. */
function plugPhc({ devices, world, host }, ahead = 0) {
  const compare = () =>
    [3e-3, 2e-7, 1e-4].map((held) => ({
      before: add(host.clock.now(), -2e-7),
      time: add(world.now(), ahead),
      after: add(host.clock.now(), held),
    }));
  return Object.assign(devices.plug("/dev/ptp0"), { compare });
}

Deno.test("a PTP clock that comes late is followed, by its least delayed comparisons", async () => {
  const rig = createRig({ offset: 9.5 });
  const daemon = await rig.start("refclock phc");
  rig.world.run(100);
  assert.deepEqual([rig.state("PHC(0)"), rig.logged(/ptp0: No such/).length], ["fault", 1]);
  const device = plugPhc(rig);
  rig.world.run(200);
  assert.equal(daemon.system.stratum, 1);
  assertNear(daemon.error(), 0, 1e-6);
  device.unplug();
  rig.world.run(2);
  assert.equal(rig.state("PHC(0)"), "fault");
});

Deno.test("a clock that keeps TAI gives time only once the offset is known", async () => {
  const rig = createRig();
  plugPhc(rig, 37);
  const daemon = await rig.start("refclock phc noselect");
  rig.world.run(20);
  assert.equal(rig.logged(/37 s ahead: if it keeps TAI/).length, 1);
  await rig.configure("fudge 127.127.100.0 tai");
  await rig.configure("server 127.127.100.0");
  rig.world.run(30, () => assert.equal(daemon.system.synchronised, false));
  assert.match(rig.source("PHC(0)").problem.detail, /leapfile/);
  daemon.leaps.learn({ at: Date.parse("2017-01-01") / 1000, taiOffset: 37, expires: 1.9e9 });
  rig.world.run(200);
  assert.equal(daemon.system.synchronised, true);
  assertNear(daemon.error(), 0, 1e-6);
});

Deno.test("a PTP clock that counts from its start in 1970 gives no time", async () => {
  const rig = createRig();
  plugPhc(rig, 100 - rig.world.start);
  await rig.start("refclock phc");
  rig.world.run(20);
  assert.deepEqual([rig.state("PHC(0)"), rig.source("PHC(0)").reach], ["bad_date", 0]);
});

/** `sample(systemTime, trueLessSystem)` makes each second's datagram. */
async function startSock(config, sample, offset = 5.7) {
  const rig = createRig({ offset });
  rig.world.addServer("192.0.2.9", { offset: 0.01 });
  const socket = rig.devices.plug("/run/gps.sock");
  rig.devices.everySecond(0.25, (second) => {
    const time = toUnix(rig.host.clock.now());
    socket.send(sample(time, second + 0.25 - time));
  });
  await rig.start(`refclock sock path /run/gps.sock minpoll 2 ${config}`);
  rig.world.run(200);
  return rig;
}

Deno.test("samples on the socket give the time, and a leap warning", async () => {
  const rig = await startSock(
    "time1 0.002",
    (time, offset) => sockSample(time, offset, { leap: 1 }),
  );
  assertNear(rig.daemon.error(), 0.002, 5e-6);
  assert.equal(rig.source("SOCK(0)").leap, 1);
});

Deno.test("pulses on the socket are used only once another source numbers them", async () => {
  const pulse = (time, offset) => sockSample(time, -offset % 1 + 3, { pulse: 1 });
  const alone = await startSock("prefer", pulse);
  assert.deepEqual([alone.state("SOCK(0)"), alone.daemon.system.synchronised], ["bad_time", false]);
  const numbered = await startSock("\nserver 192.0.2.9 iburst prefer", pulse);
  assert.equal(numbered.source("SOCK(0)").selection, "pps.peer");
  assertNear(numbered.daemon.error(), 0, 5e-6);
});

Deno.test("samples that are stale, malformed or unsynchronised give no time", async () => {
  for (
    const [state, sample] of [
      ["bad_time", (time) => sockSample(time - 10, 0)],
      ["bad_signal", (time) => sockSample(time, 0, { leap: 3 })],
      ["bad_signal", (time) => sockSample(time, 0, { leap: 3, pulse: 1 })],
      ["bad_format", (time) => sockSample(time, NaN)],
      ["bad_format", (time) => sockSample(time, 0).with(36, 0)],
      ["bad_format", (time) => sockSample(time, 0).subarray(8)],
    ]
  ) {
    const rig = await startSock("", sample);
    assert.deepEqual([rig.state("SOCK(0)"), rig.source("SOCK(0)").reach], [state, 0]);
  }
});

fuzz(
  "socket samples",
  mutated([0, 1].map((pulse) => sockSample(1.8e9, 0.5, { pulse }))),
  (bytes) => {
    const { trouble, time, pulse } = decodeSample(bytes);
    assert.ok(trouble || typeof (time ?? pulse) === "bigint");
  },
);

Deno.test("a socket replaces one that was left behind, and no other file", async () => {
  using folder = scratch();
  const [loop, path, heard] = [new EventLoop(), `${folder.path}/gps.sock`, []];
  const running = loop.run();
  const bind = (path) => bindLocalSocket(loop, path, { data: (bytes) => heard.push(bytes.length) });
  try {
    assert.throws(() => bind(folder.write("file", "kept")), /not a socket/);
    assert.equal(folder.read("file"), "kept");
    assert.throws(() => bind(`${folder.path}/${"x".repeat(108)}`), /too long/);
    const first = bind(path);
    assert.throws(() => bind(path), /in use/);
    Deno.renameSync(path, `${path}.old`);
    first.close();
    const second = bind(`${path}.old`);
    assert.equal(Deno.statSync(`${path}.old`).mode & 0o007, 0);
    for (const size of [40, 0, 7]) sendDatagram(`${path}.old`, new Uint8Array(size));
    await eventually(() => heard.length === 3);
    assert.deepEqual(heard, [40, 0, 7]);
    second.close();
    assert.throws(() => Deno.statSync(`${path}.old`));
  } finally {
    loop.stop();
    await running;
  }
});

Deno.test("a file is no PTP clock", () => {
  using folder = scratch();
  assert.throws(() => openPtpClock(folder.write("ptp0", "")), /ptp0: not a PTP clock/);
});
