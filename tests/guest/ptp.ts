/** What `tests/guest/ptp` runs inside the guest. It loads a module into the kernel that runs it. */

import assert from "node:assert/strict";
import { median } from "../../drivers/median_filter.ts";
import { bestComparison } from "../../drivers/phc.ts";
import { difference } from "../../src/base/time.ts";
import { openPtpClock } from "../../src/host/linux/ptp.ts";
import { assertNear } from "../drivers/rig.ts";
import { baseDateLine } from "../lab/gps.ts";
import { now, Pty } from "../lab/pty.ts";
import { nmea } from "../lab/timecodes.ts";
import { program } from "../support/needs.ts";
import { eventually, NTPD, run, scratch, sleep } from "../support/process.ts";

assert.match(Deno.readTextFileSync("/proc/mounts"), /^\S+ \/ 9p /m, "this is not the guest");
const AHEAD = 2.3;
const [module] = Deno.args;

using folder = scratch();
const config = folder.write(
  "ntp.conf",
  `${baseDateLine()}
  statsdir ${folder.path}/
  filegen peerstats type none enable
  refclock phc unit 0 minpoll 1 noselect
  refclock phc unit 1 minpoll 1 noselect
  refclock phc unit 2 minpoll 1
  refclock sock path /run/chrony.pps0.sock minpoll 1 noselect\n`,
);
// Not through `Process`, since here it may set the clock.
const args = [...NTPD.slice(1), "-n", "-c", config, "-l", `${folder.path}/log`];
const daemon = new Deno.Command(NTPD[0], { args }).spawn();
await eventually(() => /ptp2: No such file/.test(folder.read("log")), 400);
assert.equal((await run(["insmod", module, `ahead_ms=${AHEAD * 1000}`])).code, 0);

const devices = [0, 1, 2].map((unit) => openPtpClock(`/dev/ptp${unit}`));
assert.deepEqual(devices.map(({ method }) => method), ["basic", "extended", "precise"]);
function offsetOf(device) {
  const { time, stamp } = bestComparison(device.compare());
  return difference(time, stamp);
}
for (const device of devices) assertNear(offsetOf(device), AHEAD, 0.002);
console.log(`ok: each device is read by its best ioctl: ${devices.map(offsetOf).join(", ")} s`);

await eventually(() => Math.abs(offsetOf(devices[2])) < 0.001, 120);
console.log("ok: the daemon has found the devices, which came late, and set the clock by one");

using gps = new Pty(`${folder.path}/gps`);
void async function () {
  while (!gps.ended) {
    await sleep(1.1 - now() % 1);
    const { RMC, GGA, GSA } = nmea(Math.floor(now()));
    gps.write(RMC + GGA + GSA);
  }
}();
// It too needs CAP_SYS_TIME, to choose the edge of the pulses.
const sources = [Deno.realPathSync(gps.path), "/dev/pps0"];
const gpsd = new Deno.Command(program("gpsd"), { args: ["-Nnb", ...sources] }).spawn();
const offsetsOf = (name) =>
  folder.read("peerstats").split("\n").map((line) => line.split(/ +/))
    .filter((fields) => name.test(fields[2])).map((fields) => +fields[4]);
await eventually(() => {
  assert.ok(offsetsOf(/SOCK|\.101\./).length >= 8, folder.read("peerstats").slice(-2000));
  return true;
}, 240);

const latest = (name) => median(offsetsOf(name).slice(-8));
const offsets = [0, 1, 2].map((unit) => latest(RegExp(`PHC.${unit}|\\.100\\.${unit}`)));
for (const offset of offsets) assertNear(offset, 0, 0.001);
console.log(`ok: it follows, with offsets of ${offsets.join(", ")} s`);
assertNear(latest(/SOCK|\.101\./), 0, 0.02);
console.log(`ok: gpsd drives the socket, with an offset of ${latest(/SOCK|\.101\./)} s`);
gpsd.kill();
daemon.kill();
await daemon.status;
