/** `deno task lab`: the real daemon reaches stratum 1 on a simulated receiver. Needs no privilege. */

import { NTPD, run, scratch, sleep, startDaemon } from "../support/process.ts";
import { baseDateLine, startGps } from "./gps.ts";
import { query } from "./query.ts";

const EARLY = 0.04;

/** Shows the daemon's log and what it serves each second, until `done` says so. */
async function watch(daemon, done) {
  for (let seconds = 0; seconds < 40; seconds++) {
    await sleep(1);
    const answer = await query(daemon.port);
    const { stratum, refid, offset } = answer;
    for (const line of daemon.output.slice(daemon.shown).split("\n").slice(0, -1)) {
      console.log(`    log: ${line}`);
    }
    daemon.shown = daemon.output.lastIndexOf("\n") + 1;
    const milliseconds = `${offset < 0 ? "" : "+"}${(offset * 1000).toFixed(3)} ms`;
    console.log(
      `  stratum ${stratum || 16}, refid ${refid}, ${milliseconds} from the system clock`,
    );
    if (done(answer, seconds)) return;
  }
  throw new Error("the daemon did not get there in 40 s");
}

using folder = scratch();
using gps = startGps(`${folder.path}/gps0`, { early: EARLY, weeksBehind: 1024, fix: false });
const config = `${baseDateLine()}\nrefclock nmea path ${gps.path} baud 9600 minpoll 1 maxpoll 1`;
console.log(`A GPS receiver on a pseudo-terminal, 1024 weeks behind and ${EARLY * 1000} ms early.`);
console.log(`The system clock is left alone. The configuration:\n\n${config}\n`);
await using daemon = await startDaemon(config, { folder, flags: ["--no-clock-control"] });
const locked = ({ stratum, offset }) => stratum === 1 && Math.abs(offset - EARLY) < 0.005;

console.log("The receiver has no fix yet.");
await watch(daemon, (_, seconds) => seconds >= 1);
console.log("It has a fix.");
gps.fix = true;
await watch(daemon, locked);
console.log("It is unplugged.");
gps.unplug();
await watch(daemon, (_, seconds) => seconds >= 1);
console.log("It is plugged in again.");
const { referenceTime } = await query(daemon.port);
gps.plug();
await watch(daemon, (answer) => locked(answer) && answer.referenceTime !== referenceTime);

const ntpq = ["ntpq", "-p", "-c", "cv", `127.0.0.1:${daemon.port}`];
const { stdout, stderr } = await run([...NTPD, ...ntpq]);
console.log(`\n$ ${ntpq.join(" ")}\n${stdout}${stderr}`);
