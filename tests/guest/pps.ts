/** What `tests/guest/pps` runs inside the guest. It loads a module into the kernel that runs it. */

import assert from "node:assert/strict";
import { difference, fromUnix } from "../../src/base/time.ts";
import { openPulses } from "../../src/host/linux/pps.ts";
import { eventually, NTPD, run, sleep, startDaemon } from "../support/process.ts";

assert.match(Deno.readTextFileSync("/proc/mounts"), /^\S+ \/ 9p /m, "this is not the guest");
const [module] = Deno.args;
const name = module.replace(/.*\/|\.ko$/g, "");
const must = async (...command) => assert.equal((await run(command)).code, 0, command.join(" "));
const next = (source) => eventually(() => source.fetch(), 10);

await must("insmod", module);
const source = openPulses("/dev/pps0", "assert");
const stamps = [await next(source), await next(source)];
const [seconds, nanoseconds] = Deno.readTextFileSync("/sys/class/pps/pps0/assert").split(/[.#]/);
assert.equal(stamps[1], fromUnix(+seconds, +nanoseconds));
const period = difference(stamps[1], stamps[0]);
console.log(`ok: the stamps are the kernel's own, to the nanosecond, and ${period} s apart`);

if (parseInt(Deno.readTextFileSync("/sys/class/pps/pps0/mode"), 16) & 2) {
  const falling = openPulses("/dev/pps0", "clear");
  console.log(
    `ok: a clear edge ${difference(await next(falling), stamps[1]) % 1} s after the other`,
  );
  falling.close();
} else {
  assert.throws(() => openPulses("/dev/pps0", "clear"), /cannot capture the clear edge/);
  console.log("ok: an edge that the source lacks is refused");
}

try {
  source.bindKernel();
  console.log("ok: bound to hardpps");
} catch (error) {
  assert.equal(error.code, "EOPNOTSUPP");
  console.log("ok: this kernel has no hardpps, and says so");
}

const carrier = openPulses("/dev/ttyS0", "assert");
assert.equal(Deno.readTextFileSync("/sys/class/pps/pps1/path"), "/dev/ttyS0\n");
assert.equal(carrier.fetch(), undefined);
carrier.close();
console.log("ok: the line discipline makes a PPS device of a serial port");

await must("rmmod", name);
assert.throws(() => source.fetch() && source.fetch(), /unplugged/);
source.close();
console.log("ok: a source that has gone is noticed");

await using daemon = await startDaemon("refclock local prefer minpoll 1\nrefclock pps minpoll 1");
await daemon.waitFor(/PPS\(0\): .*trying again/, 60);
await must("insmod", module);
await daemon.waitFor(/PPS\(0\): the device is back/, 60);
// pps-ktimer runs on the kernel's coarse timers, and so is some 2% slow: that is no PPS signal.
const steady = Math.abs(period - 1) < 0.01;
await daemon.waitFor(steady ? /(PPS\(0\)|22\.0) .*sys_peer/ : /bad_signal/, 60);
await sleep(steady ? 20 : 0);
console.log(daemon.output);
console.log((await run([...NTPD, "ntpq", "-p", `127.0.0.1:${daemon.port}`])).stdout);
console.log(`ok: the daemon finds the source, and ${steady ? "locks to" : "rejects"} its pulses`);
