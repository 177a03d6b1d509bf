import assert from "node:assert/strict";
import fc from "fast-check";
import { decodeReport } from "../../drivers/gpsd.ts";
import { toUnix } from "../../src/base/time.ts";
import { fuzz, mutated } from "../support/fuzz.ts";
import { assertNear, createRig } from "./rig.ts";

/** Serial time comes 0.2 s late. Another receiver, which is an hour off, is reported too. */
function plugGpsd({ devices, host }) {
  const gpsd = Object.assign(devices.plug("127.0.0.1:2947"), { mode: 3, pulses: true });
  devices.links.set("/dev/gps0", "/dev/ttyS0").set("/dev/ttyS0", "/dev/ttyS0");
  const send = (report) => gpsd.send(`${JSON.stringify({ device: "/dev/ttyS0", ...report })}\r\n`);
  const times = (second) => {
    const now = toUnix(host.clock.now());
    const clock = { clock_sec: Math.floor(now), clock_nsec: Math.floor(now % 1 * 1e9) };
    return { real_sec: second, real_nsec: 0, ...clock };
  };
  devices.everySecond(0, (second) => gpsd.pulses && send({ class: "PPS", ...times(second) }));
  devices.everySecond(0.2, (second) => {
    send({ class: "TOFF", ...times(second) });
    send({ class: "TOFF", ...times(second + 3600), device: "/dev/ttyS1" });
    send({ class: "TPV", mode: gpsd.mode, time: new Date(second * 1000).toISOString() });
  });
  return gpsd;
}

Deno.test("gpsd's modes: serial time, pulses, and pulses while they last", async () => {
  for (const [mode, error, reachLater] of [[0, -0.05, 0xff], [1, 0, 0], [2, 0, 0xff]]) {
    const rig = createRig({ offset: 3 });
    const gpsd = plugGpsd(rig);
    const daemon = await rig.start(`refclock gpsd mode ${mode} minpoll 2 time2 0.15`);
    rig.world.run(200);
    assertNear(daemon.error(), error, 1e-5);
    gpsd.pulses = false;
    rig.world.run(200);
    assert.equal(rig.source("GPSD(0)").reach, reachLater);
    gpsd.mode = 1;
    rig.world.run(40);
    assert.deepEqual([rig.source("GPSD(0)").reach, rig.state("GPSD(0)")], [0, "bad_signal"]);
  }
});

Deno.test("unit 128 is the pulses of unit 0", async () => {
  const rig = createRig({ offset: 3 });
  plugGpsd(rig);
  const daemon = await rig.start(
    "refclock gpsd minpoll 2 prefer time2 0.19\nrefclock gpsd unit 128 minpoll 2 flag1 1",
  );
  rig.world.run(300);
  assert.equal(rig.source("GPSD(128)").selection, "pps.peer");
  assertNear(daemon.error(), 0, 1e-5);
});

Deno.test("a server that answers and hangs up, again and again, does not fill the log", async () => {
  const rig = createRig();
  rig.devices.everySecond(0.5, () => {
    const gpsd = rig.devices.plugged.get("127.0.0.1:2947");
    gpsd?.send("nonsense\n");
    gpsd?.unplug();
    rig.devices.plug("127.0.0.1:2947");
  });
  await rig.start("refclock gpsd minpoll 0");
  rig.world.run(600);
  assert.ok(+rig.variables("GPSD(0)").badformat > 500);
  assert.ok(rig.logged(/GPSD/).length < 10, rig.logged(/GPSD/).join("\n"));
});

const KEYS = "class device mode time real_sec real_nsec clock_sec clock_nsec proto_major".split(
  " ",
);
const PPS = '{"class":"PPS","device":"x","real_sec":1,"real_nsec":0,"clock_sec":2,"clock_nsec":3}';
const VALUES = fc.oneof(
  fc.jsonValue({ maxDepth: 1 }),
  fc.constantFrom("TPV", "VERSION", 3, "2027"),
);

fuzz(
  "gpsd's reports",
  fc.oneof(
    mutated([new TextEncoder().encode(PPS)]).map((bytes) => String.fromCharCode(...bytes)),
    fc.json(),
    fc.dictionary(fc.constantFrom(...KEYS), VALUES)
      .map((edits) => JSON.stringify({ ...JSON.parse(PPS), ...edits })),
  ),
  (line) => {
    const report = decodeReport(line);
    if (report?.kind === "PPS") assert.equal(typeof (report.time + report.stamp), "bigint");
  },
);
