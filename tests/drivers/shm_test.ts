import assert from "node:assert/strict";
import { filterReadings } from "../../drivers/median_filter.ts";
import { SHM_KEY, ShmTime, takeRecord } from "../../drivers/shm.ts";
import { add, fromUnix } from "../../src/base/time.ts";
import { referenceText } from "../../src/wire/packet.ts";
import { Random } from "../sim/random.ts";
import { fuzz, mutated } from "../support/fuzz.ts";
import { assertNear, createRig } from "./rig.ts";
import { writeShm } from "./sim_devices.ts";

Deno.test("SHM gives stratum 1 in seconds at the default poll, and then microseconds", async () => {
  const rig = createRig({ offset: 3 });
  rig.devices.feedShm(0, () => 1e-6 * rig.world.noise.normal());
  const daemon = await rig.start("refclock shm refid GPS flag4 1");
  rig.world.run(6);
  assert.equal(daemon.system.stratum, 1);
  assert.equal(referenceText(daemon.system.referenceId), "GPS");
  rig.world.run(1200);
  assertNear(daemon.error(), 0, 3e-6);
  assert.equal(rig.source("SHM(0)").reach, 0xff);
  assert.equal(rig.clockstats.at(-1), " 64  64   0   0   0");
});

Deno.test("gpsd's pulses set and keep the clock, however late its serial time", async () => {
  const rig = createRig({ offset: 30 });
  rig.devices.feedShm(0, () => -0.35, { precision: -1 });
  rig.devices.feedShm(1, () => 0);
  const daemon = await rig.start("refclock shm unit 0 refid GPS\nrefclock shm unit 1 refid PPS");
  rig.world.run(10);
  assertNear(daemon.error(), 0, 1e-3);
  rig.world.run(1500);
  assert.equal(rig.source("SHM(1)").selection, "sys.peer");
  assertNear(daemon.error(), 0, 1e-6);
});

Deno.test("SHM units from 2 are public unless the mode says otherwise", async () => {
  const rig = createRig();
  await rig.start("refclock shm unit 1\nrefclock shm unit 2\nserver 127.127.28.3 mode 1");
  const modes = [1, 2, 3].map((unit) => rig.devices.segments.get(SHM_KEY + unit).mode);
  assert.deepEqual(modes, [0o600, 0o666, 0o600]);
});

Deno.test("SHM refuses stale and unsynchronised records, and far ones without flag1", async () => {
  const rig = createRig();
  rig.devices.feedShm(0, () => 5 * 3600);
  rig.devices.feedShm(1, () => 0, { leap: 3 });
  rig.devices.feedShm(2, () => 0, { stamp: add(rig.world.now(), -60) });
  const daemon = await rig.start(
    [0, 1, 2].map((u) => `refclock shm unit ${u} minpoll 2`).join("\n"),
  );
  rig.world.run(20);
  assert.deepEqual([0, 1, 2].map((u) => rig.state(`SHM(${u})`)), [
    "bad_time",
    "bad_signal",
    "bad_time",
  ]);
  assert.equal(daemon.system.synchronised, false);
  assert.equal(rig.logged(/^SHM\(0\): .*flag1 1/).length, 1);
  await rig.configure("fudge 127.127.28.0 flag1 1");
  rig.world.run(20);
  assertNear(daemon.error(), 5 * 3600, 1e-3);
});

Deno.test("a segment that was removed is made anew", async () => {
  const rig = createRig();
  rig.devices.feedShm(0, () => 0);
  await rig.start("refclock shm minpoll 1");
  rig.world.run(10);
  rig.devices.segments.clear();
  rig.world.run(30);
  assert.equal(rig.source("SHM(0)").reach, 0xff);
});

Deno.test("the median filter averages normal noise, and bears 40% of wild readings", () => {
  const random = new Random(1);
  const rms = (wild) => {
    const squares = Array.from({ length: 500 }, () => {
      const points = Array.from({ length: 16 }, (_, time) => ({
        time,
        offset: 1e-4 * time + 1e-6 * random.normal() + (time % 8 < wild ? 1e-3 : 0),
      }));
      const { time, offset } = filterReadings(points, 1e-4, 1e-7);
      return (offset - 1e-4 * time) ** 2;
    });
    return Math.sqrt(squares.reduce((a, b) => a + b) / squares.length);
  };
  assertNear(rms(0), 0.25e-6, 0.025e-6);
  assert.ok(rms(3) < 0.4e-6);
  assert.equal(
    filterReadings([{ time: 0, offset: 0 }, { time: 1, offset: -1 }], 0, 1e-3).offset,
    0,
  );
});

const record = new Int32Array(ShmTime.size / 4);
writeShm(record, { time: fromUnix(1.8e9, 5), stamp: fromUnix(1.8e9, 7) });

fuzz("SHM records", mutated([new Uint8Array(record.buffer)]), (bytes) => {
  const words = new Int32Array(record.length);
  new Uint8Array(words.buffer).set(bytes.subarray(0, ShmTime.size));
  const taken = takeRecord(words);
  if (taken.time !== undefined) {
    assert.ok(taken.precision <= 0 && taken.leap >= 0 && taken.leap <= 3);
  }
  assert.equal(takeRecord(words), "empty");
});

Deno.test("with no drift file, SHM at the default poll has a narrow bound within seconds", async () => {
  const rig = createRig({ offset: 3, frequency: 90e-6 });
  rig.devices.feedShm(0, () => 0);
  const { system, host } = await rig.start("refclock shm");
  rig.world.run(12);
  rig.world.run(200, () => assert(system.peer && system.rootDistanceAt(host.clock.now()) < 0.05));
});
