/** The part of `deno task guest` that runs in the guest, and sets its clock. */

import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { measure } from "../../src/core/time.ts";
import { adjustClock, KernelClock, monotonic, Status, systemTime } from "../../src/os/clock.ts";
import { decodeHeader, encodeHeader, Mode } from "../../src/wire/packet.ts";
import { eventually, NTPD, sleep } from "../support/process.ts";

const SERVER = "192.0.2.1";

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

/** Puts the clock `behind` the server, and starts the daemon with the power to set it. */
async function start(behind, config) {
  const clock = new KernelClock();
  clock.setFrequency(0);
  clock.step((await offset()).offset - behind);
  const path = Deno.makeTempFileSync();
  Deno.writeTextFileSync(path, `server ${SERVER} iburst minpoll 3 maxpoll 3\n${config}\n`);
  // The code cache is the host's, and may change under the guest's cached view of it.
  const args = ["run", "--no-code-cache", ...NTPD.slice(2), "-n", "-c", path];
  const child = new Deno.Command(NTPD[0], { args, stdout: "inherit", stderr: "inherit" }).spawn();
  await Promise.race([eventually(isSynchronised, 180), child.status]);
  assert(isSynchronised(), "the daemon has ended");
  return () => (child.kill(), child.status);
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
  const [learned, left] = [new KernelClock().frequency() * 1e6, await drift()];
  console.log(`== ${discipline}: learned ${learned.toFixed(1)} ppm, ${left.toFixed(1)} ppm left`);
  assert(Math.abs(left) < Math.abs(learned) / 4);
}

const CASES = {
  estimator: () => learns("estimator"),
  classic: () => learns("classic"),
  async disturbed() {
    const stop = await start(0.1, "tinker stepout 10");
    await report("on synchronising, from 100 ms slow", 0.005);
    await sleep(10);
    assert.equal(adjustClock().tick, 10000);
    new KernelClock().step(30);
    await sleep(45);
    await report("45 s after another program's step of 30 s", 0.02);
    assert(isSynchronised());
    await stop();
  },
};

for (const name of Deno.args.length > 0 ? Deno.args : Object.keys(CASES)) await CASES[name]();
