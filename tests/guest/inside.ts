/** The part of `deno task guest` that runs in the guest, and sets its clock. */

import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { measure, NTP_TO_UNIX, toUnix } from "../../src/base/time.ts";
import { adjustClock, monotonic, systemClock, systemTime } from "../../src/host/linux/clock.ts";
import { Status } from "../../src/host/linux/timex.ts";
import { decodeHeader, encodeHeader, Leap, Mode } from "../../src/wire/packet.ts";
import { ask } from "../support/client.ts";
import { eventually, NTPD, sleep } from "../support/process.ts";

const SERVER = "192.0.2.1";
/** The code cache is the host's, and may change under the guest's cached view of it. */
const DAEMON = ["run", "--no-code-cache", ...NTPD.slice(2)];

if (!/\bjob=/.test(Deno.readTextFileSync("/proc/cmdline"))) {
  throw new Error("this sets the clock, so it runs only in the guest: use `deno task guest`");
}

/** The server's time less the kernel's, from the quickest of some exchanges. */
async function offset() {
  const socket = createSocket("udp4");
  const trips = [];
  for (let round = 0; round < 40; round++) {
    const sent = systemTime();
    socket.send(encodeHeader({ version: 4, mode: Mode.client, transmit: sent }), 123, SERVER);
    const [bytes] = await once(socket, "message", { signal: AbortSignal.timeout(10000) });
    const arrived = systemTime();
    const { receive, transmit } = decodeHeader(new Uint8Array(bytes));
    trips.push({ ...measure([sent, receive, transmit, arrived]), time: monotonic() });
  }
  socket.close();
  return trips.reduce((a, b) => b.delay < a.delay ? b : a);
}

/** How fast the server gains on the kernel's clock, in ppm. */
async function drift() {
  const first = await offset();
  await sleep(25);
  const last = await offset();
  return (last.offset - first.offset) / (last.time - first.time) * 1e6;
}

function fileWith(text) {
  const path = Deno.makeTempFileSync();
  Deno.writeTextFileSync(path, `${text}\n`);
  return path;
}

/** Starts the daemon with the power to set the clock. Once `ready`, returns what stops it. */
async function launch(config, flags, ready) {
  const args = [...DAEMON, "-n", "-c", fileWith(config), ...flags];
  const child = new Deno.Command(NTPD[0], { args, stdout: "inherit", stderr: "inherit" }).spawn();
  await Promise.race([eventually(ready, 180), child.status]);
  assert(await ready(), "the daemon has ended");
  return (signal) => (child.kill(signal), child.status);
}

/** Puts the clock `behind` the server, and waits until the daemon has synchronised it. */
async function start(behind, tuning) {
  const clock = systemClock();
  clock.setFrequency(0);
  clock.step((await offset()).offset - behind);
  const config = `server ${SERVER} iburst minpoll 3 maxpoll 3\n${tuning}`;
  return await launch(config, [], isSynchronised);
}

const isSynchronised = () => !(adjustClock().status & Status.unsynchronised);

async function report(name, limit) {
  const error = (await offset()).offset;
  console.log(`== ${name}: the clock is off by ${(error * 1e3).toFixed(2)} ms`);
  assert(Math.abs(error) < limit);
}

async function learns(discipline) {
  const stop = await start(500, `discipline ${discipline}\ntinker stepout 60`);
  await sleep(discipline === "classic" ? 200 : 90);
  await report(`${discipline}, from 500 s slow`, 0.02);
  assert.equal((adjustClock().status & Status.pll) !== 0, discipline === "classic");
  await stop();
  const [learned, left] = [systemClock().frequency() * 1e6, await drift()];
  console.log(`== ${discipline}: learned ${learned.toFixed(1)} ppm, ${left.toFixed(1)} ppm left`);
  assert(Math.abs(left) < Math.abs(learned) / 4);
}

/** A daemon that has given up root takes the kernel through a leap second of `size`. */
async function leaps(size, smear, stepped = false) {
  const midnight = Date.UTC(2027, 6, 1) / 1000;
  const at = midnight + NTP_TO_UNIX;
  const table = fileWith(`#@ ${at + 180 * 86400}\n3692217600 37\n${at} ${37 + size}`);
  const clock = systemClock();
  const moveTo = (time) => clock.step(time - toUnix(clock.now()));
  const armed = () => adjustClock().status & (Status.insert | Status.delete);
  moveTo(midnight - 2 * 86400);
  const smearing = smear ? `leapsmearinterval ${smear}` : "";
  const log = fileWith("");
  Deno.chmodSync(log, 0o666);
  const config = `tos orphan 5 orphanwait 0\nleapfile ${table}\nlogfile ${log}\n${smearing}`;
  const stop = await launch(config, ["-u", "nobody"], async () => (await ask(123))?.stratum === 5);
  assert.deepEqual([armed(), adjustClock().tai], [0, 37]);
  moveTo(midnight - smear - 12);
  await eventually(() => armed() === (size > 0 ? Status.insert : Status.delete));
  if (stepped) {
    await sleep(1.5);
    clock.step(-1e-4);
  }

  // Each reply is held against a time that knows no leap, and that is 0 at the leap.
  const moment = size > 0 ? midnight : midnight - 1;
  const origin = monotonic() - (toUnix(clock.now()) - moment);
  const indicator = smear ? Leap.none : size > 0 ? Leap.insert : Leap.delete;
  let [replies, muted] = [0, 0];
  for (let sent; (sent = monotonic() - origin) < 8; await sleep(0.01)) {
    const { leap, transmit } = await ask(123, { seconds: 10 });
    const heard = monotonic() - origin;
    replies++;
    if (leap === Leap.unknown) {
      muted++;
      continue;
    }
    const made = (time) => smear ? Math.min(Math.max(1 + time / smear, 0), 1) : Number(time > 0);
    const [served, ends] = [
      toUnix(transmit) - moment,
      [sent, heard].map((t) => t - size * made(t)),
    ];
    // A slow exchange may have been answered on either side of the leap.
    if (!smear && sent < 0 && heard > 0) ends.push(0, -size);
    const context = `at ${sent} s, leap ${leap} and ${served} s`;
    assert(served > Math.min(...ends) - 0.02 && served < Math.max(...ends) + 0.02, context);
    if (heard < 0 || sent > 0) assert.equal(leap, sent > 0 ? Leap.none : indicator, context);
  }
  const jump = toUnix(clock.now()) - moment - (monotonic() - origin);
  console.log(
    `== leap ${size}, smear ${smear} s: the kernel moved ${jump.toFixed(3)} s; ` +
      `${replies - muted} replies right, ${muted} marked unsynchronised`,
  );
  assert(Math.abs(jump + size) < 0.02);
  assert.deepEqual([armed(), adjustClock().tai], [0, 37 + size]);
  await stop();
  assert.match(Deno.readTextFileSync(log), /leap_event/);
  assert.doesNotMatch(Deno.readTextFileSync(log), /did not make/);
}

const CASES = {
  estimator: () => learns("estimator"),
  classic: () => learns("classic"),
  inserted: () => leaps(1, 0),
  deleted: () => leaps(-1, 0),
  smeared: () => leaps(1, 20),
  steppedBeforeLeap: () => leaps(1, 0, true),
  /** The clock is set 5 % wrong through the tick, and the daemon has to find the right one. */
  async tick() {
    const path = fileWith("0.000");
    const clock = systemClock();
    clock.setFrequency(0.05);
    const config =
      `server ${SERVER} iburst minpoll 2 maxpoll 2\ntinker stepout 10\ndriftfile ${path}`;
    const stop = await launch(config, ["-g"], isSynchronised);
    await sleep(40);
    await report("from a tick that is 5 % long", 0.02);
    await stop();
    const left = clock.frequency() * 1e6;
    console.log(`== tick: left at ${left.toFixed(0)} ppm, tick ${adjustClock().tick}`);
    assert(Math.abs(left - 200) < 200);
  },
  async killed() {
    const clock = systemClock();
    clock.setFrequency(0);
    clock.step((await offset()).offset - 0.08);
    const slewing = () => Math.abs(adjustClock().offset) > 10e6;
    const stop = await launch(`server ${SERVER} iburst`, [], slewing);
    await stop("SIGKILL");
    await sleep(30);
    const { tick, offset: left } = adjustClock();
    const rate = await drift();
    console.log(`== kill -9 in a fast slew: tick ${tick}, ${left} ns left, ${rate.toFixed(0)} ppm`);
    assert(Math.abs(rate) < 1500 && Math.abs(left) < 1e5);
    await report("a minute after kill -9, from 80 ms slow", 0.16);
  },
  async once() {
    const path = fileWith(`server ${SERVER}`);
    // A step, and then a slew, which goes on after the program has ended.
    for (const [behind, wait] of [[500, 0], [0.015, 35]]) {
      const clock = systemClock();
      clock.setFrequency(200e-6);
      clock.step((await offset()).offset - behind);
      const args = [...DAEMON, "-q", "-c", path];
      assert((await new Deno.Command(NTPD[0], { args }).spawn().status).success);
      await sleep(wait);
      await report(`-q, from ${behind} s slow`, 0.005);
    }
  },
  async disturbed() {
    const stop = await start(0.1, "tinker stepout 10");
    await report("on synchronising, from 100 ms slow", 0.005);
    await sleep(10);
    assert.equal(adjustClock().tick, 10000);
    systemClock().step(30);
    await sleep(45);
    await report("45 s after another program's step of 30 s", 0.02);
    assert(isSynchronised());
    await stop();
  },
};

for (const name of Deno.args.length > 0 ? Deno.args : Object.keys(CASES)) await CASES[name]();
