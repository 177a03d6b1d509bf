/**
 * `deno task compare-clocks [RECEIVER...]`: every simulated serial receiver sends the same bytes to
 * this daemon, to NTPsec and, if `NTPD_CLASSIC` gives its path, to ntpd. It runs for six minutes,
 * across the start of summer time and then an alarm, and needs root for namespaces.
 * On a busy machine, start it under `chrt -f 1`, or it measures the scheduler.
 */

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { median } from "../../drivers/median_filter.ts";
import { DRIVERS } from "../../drivers/mod.ts";
import { createNetwork } from "../support/network.ts";
import { startNtpsec } from "../support/peers.ts";
import { scratch, sleep, startDaemon } from "../support/process.ts";
import { play } from "./play.ts";
import { now } from "./pty.ts";
import { isSummer, lineFor, RECEIVERS } from "./receivers.ts";

/** In seconds from the start. DCF77 takes ntpd three minutes. */
const [CHANGE, ALARM, END] = [230, 305, 350];
/** For so long, a sample may still be of readings from before. */
const SETTLING = 18;
const TOLERANCE = 0.002;

const classic = Deno.env.get("NTPD_CLASSIC");
const daemons = ["ours", "ntpsec", ...classic ? ["ntpd"] : []];
const names = Deno.args.length > 0 ? Deno.args : Object.keys(RECEIVERS);

await using stack = new AsyncDisposableStack();
const folder = stack.use(scratch());
const { hosts } = stack.use(await createNetwork(daemons.length));
const start = Math.ceil(now());
let change = Math.ceil(start / 3600) * 3600;
while (isSummer(change) === isSummer(start)) change += 3600;

const clocks = names.map((name, unit) => {
  const receiver = RECEIVERS[name];
  // ntpd takes 36 characters at most.
  const path = (daemon) => `${folder.path}/${daemons.indexOf(daemon)}-${unit}`;
  // Each has its own part of the second, so that no daemon has two to read at once.
  // Only generic's receivers have summer time, and the peers' other drivers take no date so far off.
  const ahead = (receiver.driver === "generic" ? change - start - CHANGE : 2) + unit / names.length;
  const { type } = DRIVERS.find(({ name }) => name === receiver.driver);
  const player = stack.use(play(receiver, daemons.map(path), ahead));
  return { name, unit, receiver, path, ahead, player, address: `127.127.${type}.${unit}` };
});

function configOf(daemon) {
  const options = "minpoll 3 maxpoll 3 noselect";
  const lines = clocks.map(({ receiver, unit, path, address }) =>
    daemon === "ntpd"
      ? `device ${address} timedata ${path(daemon)}\nserver ${address} mode ${
        receiver.subtype ?? 0
      } ${options}`
      : `${lineFor(receiver, unit)} path ${path(daemon)} ${options}`
  );
  const statistics = `statsdir ${folder.path}/\nfilegen peerstats file ${daemon} type none enable`;
  return ["disable ntp\ndisable kernel", statistics, ...lines].join("\n");
}

/** NTPsec's JJY driver ignores `path`, so NTPsec gets a `/dev` of its own. */
const links = clocks.map(({ unit, path }) => `ln -s ${path("ntpsec")} jjy${unit}`).join("; ");
const ownDevices = `set -e; mkdir "$0"; mount -t tmpfs none "$0"; cd "$0"; mkdir pts; ${links}
  cp -a /dev/null /dev/urandom .; mount --bind /dev/pts pts; cd /; mount --move "$0" /dev; exec "$@"`;
const withOwnDevices = {
  start: (command, options) =>
    hosts[1].start(
      ["unshare", "-m", "sh", "-c", ownDevices, `${folder.path}/dev`, ...command],
      options,
    ),
};

const running = [
  stack.use(await startDaemon(configOf("ours"), { on: hosts[0] })),
  stack.use(await startNtpsec(configOf("ntpsec"), { on: withOwnDevices })),
];
if (classic) {
  const flags = ["-4", "-n", "-c", folder.write("ntpd.conf", `${configOf("ntpd")}\n`)];
  running.push(stack.use(hosts[2].start([classic, ...flags, "-p", `${folder.path}/pid`])));
}
await sleep(start + 40 - now());
// A daemon that has no sample by now has refused its configuration.
for (const [index, daemon] of daemons.entries()) {
  const waits = clocks.every(({ receiver }) => receiver.slow);
  assert.ok(waits || existsSync(`${folder.path}/${daemon}`), running[index].output);
}
await sleep(start + ALARM - now());
for (const { player } of clocks) player.alarm = true;
await sleep(start + END - now());
if (Deno.env.get("VERBOSE")) running.forEach(({ output }) => console.log(output));

/** A clock's offsets in a part of the run, less the true one. */
function errorsOf(daemon, { unit, address, ahead }, from, to) {
  return folder.read(daemon).trim().split("\n").map((line) => line.split(/ +/))
    .filter(([, , name]) => name === address || name?.endsWith(`(${unit})`))
    .filter(([day, seconds]) => {
      const at = (day - 40587) * 86400 + +seconds - start;
      return at >= from && at < to;
    }).map((fields) => fields[4] - ahead);
}

const PERIODS = [[0, CHANGE], [CHANGE + SETTLING, ALARM]];
const milliseconds = (value) => Number.isNaN(value) ? "none" : (value * 1e3).toFixed(2);
console.log("Medians in ms, before / after the change: our error, and each peer's less ours.");
console.log("Then each daemon's samples in the alarm, during which ours must have none.\n");
console.log(["", ...daemons, "in alarm"].map((title) => title.padEnd(18)).join(""));
let failures = 0;
for (const clock of clocks) {
  const [ours, ...peers] = daemons.map((daemon) =>
    PERIODS.map((period) => median(errorsOf(daemon, clock, ...period)))
  );
  const gaps = peers.map((medians) => medians.map((value, period) => value - ours[period]));
  const alarmed = daemons.map((daemon) => errorsOf(daemon, clock, ALARM + SETTLING, END).length);
  // A peer that has not locked in time has no median, and the other then decides.
  const compared = PERIODS.map((_, period) =>
    gaps.map((pair) => pair[period]).filter((gap) => !Number.isNaN(gap))
  );
  const agrees = compared.every((each) =>
    each.length > 0 && each.every((gap) => Math.abs(gap) <= TOLERANCE)
  );
  const passed = agrees && (clock.receiver.noStatus || alarmed[0] === 0);
  failures += !passed;
  const cells = [ours, ...gaps].map((pair) => pair.map(milliseconds).join(" / "));
  const alarm = clock.receiver.noStatus ? "no status" : alarmed.join(" ");
  const verdict = passed ? "ok" : "FAILED";
  console.log([clock.name, ...cells, alarm].map((cell) => cell.padEnd(18)).join("") + verdict);
}
console.log(`\n${failures} of ${clocks.length} failed`);
Deno.exitCode = failures > 0 ? 1 : 0;
