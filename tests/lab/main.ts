/** `deno task lab [NAME]`: the daemon reaches stratum 1 on a simulated device. Needs no privilege. */

import { NTPD, run, scratch, sleep, startDaemon } from "../support/process.ts";
import { DEVICES } from "./devices.ts";
import { baseDateLine, startGps } from "./gps.ts";
import { KERNEL_DEVICES, simulate } from "./kernel_devices.ts";
import { query } from "./query.ts";

const EARLY = 0.04;
/** A busy machine may hold up the first timecodes, which would take minutes to be undone. */
const SHORT_STEPOUT = "tinker stepout 5";

/** Shows the daemon's log and what it serves each second, until `done` says so. */
async function watch(daemon, done, limit = 40) {
  for (let seconds = 0; seconds < limit; seconds++) {
    await sleep(1);
    const answer = await query(daemon.port);
    const { stratum, refid, offset } = answer;
    for (const line of daemon.output.slice(daemon.shown).split("\n").slice(0, -1)) {
      console.log(`    log: ${line.replace(/^\S+ ntpd\[\d+\]: /, "")}`);
    }
    daemon.shown = daemon.output.lastIndexOf("\n") + 1;
    const milliseconds = `${offset < 0 ? "" : "+"}${(offset * 1000).toFixed(3)} ms`;
    console.log(
      `  stratum ${stratum || 16}, refid ${refid}, ${milliseconds} from the system clock`,
    );
    if (done(answer, seconds)) return;
  }
  throw new Error(`the daemon did not get there in ${limit} s`);
}

async function showVariables(daemon) {
  const ntpq = ["ntpq", "-p", "-c", "cv", `127.0.0.1:${daemon.port}`];
  const { stdout, stderr } = await run([...NTPD, ...ntpq]);
  console.log(`\n$ ${ntpq.join(" ")}\n${stdout}${stderr}`);
}

async function showGps() {
  using folder = scratch();
  using gps = startGps(`${folder.path}/gps0`, { early: EARLY, weeksBehind: 1024, fix: false });
  const config = `${baseDateLine()}\nrefclock nmea path ${gps.path} baud 9600 minpoll 1 maxpoll 1`;
  console.log(
    `A GPS receiver on a pseudo-terminal, 1024 weeks behind and ${EARLY * 1000} ms early.`,
  );
  console.log(`The system clock is left alone. The configuration:\n\n${config}\n`);
  await using daemon = await startDaemon(config, { folder, flags: ["--no-clock-control"] });
  const locked = ({ stratum, offset }) => stratum === 1 && Math.abs(offset - EARLY) < 0.005;

  console.log("1. The receiver has no fix yet, so the daemon has no time to serve.");
  await watch(daemon, (_, seconds) => seconds >= 1);
  console.log(`\n2. It has a fix: expect stratum 1, refid GPS, and +${EARLY * 1000} ms.`);
  gps.fix = true;
  await watch(daemon, locked);
  console.log("\n3. It is unplugged: the daemon says so once, and its clock runs on.");
  gps.unplug();
  await watch(daemon, (_, seconds) => seconds >= 1);
  console.log("\n4. It is plugged in again: the daemon reopens it, and is corrected by it.");
  const { referenceTime } = await query(daemon.port);
  gps.plug();
  await watch(daemon, (answer) => locked(answer) && answer.referenceTime !== referenceTime);

  await showVariables(daemon);
  console.log(
    "The daemon serves the receiver's time at stratum 1, in the right era, across a replug.",
  );
}

async function showDevice(name) {
  using folder = scratch();
  using stack = new DisposableStack();
  const { config, ahead, remark, tolerance = 0.01 } = DEVICES[name](`${folder.path}/clock`, stack);
  console.log(`A simulated device that is ${(ahead * 1000).toFixed(0)} ms ahead. ${remark ?? ""}`);
  console.log(`The system clock is left alone. The configuration:\n\n${config}\n`);
  const options = { folder, flags: ["--no-clock-control"] };
  await using daemon = await startDaemon(`${baseDateLine()}\n${SHORT_STEPOUT}\n${config}`, options);
  await watch(
    daemon,
    ({ stratum, offset }) => stratum === 1 && Math.abs(offset - ahead) < tolerance,
    250,
  );
  await showVariables(daemon);
  console.log("The daemon serves the device's time at stratum 1.");
}

const [name = "nmea"] = Deno.args;
if (name === "nmea") await showGps();
else if (Object.hasOwn(DEVICES, name)) await showDevice(name);
else if (Object.hasOwn(KERNEL_DEVICES, name)) await simulate(name);
else {
  const names = ["nmea", ...Object.keys({ ...DEVICES, ...KERNEL_DEVICES })].sort();
  console.error(`usage: deno task lab [NAME]\nThe names are ${names.join(", ")}.`);
  Deno.exitCode = name === "list" ? 0 : 2;
}
