/** The real daemon, through the real device code, on each serial driver. */

import assert from "node:assert/strict";
import { broadcastChu, startHeath, startModem } from "../lab/devices.ts";
import { baseDateLine, nmeadCommand, startGps } from "../lab/gps.ts";
import { now, Pty } from "../lab/pty.ts";
import { query } from "../lab/query.ts";
import { RECEIVERS } from "../lab/receivers.ts";
import { nmea } from "../lab/timecodes.ts";
import { eventually, freePort, Process, scratch, sleep, startDaemon } from "../support/process.ts";

const start = (line) => startDaemon(`${baseDateLine()}\n${line}`);

function serves(daemon, refid, offset, tolerance, more = () => true) {
  return eventually(async () => {
    await sleep(0.2);
    const answer = await query(daemon.port);
    assert.deepEqual([answer.stratum, answer.refid], [1, refid], daemon.output);
    assert.ok(Math.abs(answer.offset - offset) <= tolerance, `${answer.offset}\n${daemon.output}`);
    return more(answer) && answer;
  }, 150);
}

const CASES = {
  async "NMEA, 1024 weeks behind and 40 ms early, across a replug"(path) {
    using gps = startGps(path, { early: 0.04, weeksBehind: 1024 });
    // What was waiting in the port must not be taken for news.
    for (let old = 9; old > 0; old--) gps.write(nmea(Math.floor(now()) - 100 - old).RMC);
    await using daemon = await start(`refclock nmea path ${path} baud 9600 minpoll 1 maxpoll 1`);
    await serves(daemon, "GPS", 0.04, 0.005);
    assert.equal(gps.baud, 9600);
    assert.doesNotMatch(daemon.output, /clock_step -\d\d/);

    gps.unplug();
    await daemon.waitFor(/NMEA\(0\): .*trying again/);
    await sleep(2.5);
    const { referenceTime } = await query(daemon.port);
    gps.plug();
    await serves(daemon, "GPS", 0.04, 0.005, (answer) => answer.referenceTime !== referenceTime);
    assert.equal(daemon.output.match(/trying again/g).length, 1);
  },

  async "NMEA from nmead, by a link that names it"(path) {
    const port = freePort();
    Deno.symlinkSync(`127.0.0.1:${port}`, path);
    await using daemon = await start(
      `server 127.127.20.0 minpoll 1\ndevice 127.127.20.0 timedata ${path}`,
    );
    await daemon.waitFor(/Connection refused/);
    await using _nmead = new Process(nmeadCommand(port, 0.3));
    await serves(daemon, "GPS", 0.3, 0.02);
  },

  async "Heath"(path) {
    using radio = startHeath(path, 7);
    await using daemon = await start(`refclock heath path ${path} mode 2 minpoll 2 time1 0.05`);
    await serves(daemon, "WWV", 7, 0.07);
    assert.equal(radio.baud, 4800);
  },

  async "CHU"(path) {
    using modem = new Pty(path);
    await using daemon = await start(`refclock chu path ${path}`);
    await eventually(() => modem.baud === 300);
    // The station's time is chosen so that its bursts begin at once.
    const ahead = (90 - Math.floor(now()) % 60) % 60 - 0.25;
    broadcastChu(modem, ahead);
    await serves(daemon, "CHU", ahead, 0.02);
  },

  async "ACTS"(path) {
    using modem = startModem(path, -2.6);
    await using daemon = await start(`refclock acts path ${path} prefer\nphone ATDT5550100`);
    await serves(daemon, "NIST", -2.6, 0.02);
    assert.match(modem.heard, /^ATB1.*\rATDT5550100\r#{8}/);
  },

  async "Meinberg, whose line has seven bits and parity"(path) {
    using port = new Pty(path);
    const { sends } = RECEIVERS["meinberg-standard"];
    port.everySecond(3.19, (second) => sends(second, {}).forEach(([, text]) => port.write(text)));
    await using daemon = await start(`refclock generic subtype 2 path ${path} minpoll 1`);
    await serves(daemon, "DCFa", 3.2, 0.02);
  },

  async "a port is for one clock, and a file is no port"(path) {
    using _port = new Pty(path);
    await using daemon = await start(
      `refclock nmea path ${path}\nrefclock heath path ${path}\nrefclock chu path /dev/zero\n` +
        "refclock pps ppspath /dev/null",
    );
    await daemon.waitFor(/HEATH\(0\): .*in use by another/);
    await daemon.waitFor(/CHU\(0\): \/dev\/zero: not a serial port/);
    await daemon.waitFor(/PPS\(0\): \/dev\/null: neither a PPS device nor a serial port/);
  },
};

// They wait on the wall clock, so they run side by side.
Deno.test("serial drivers through pseudo-terminals", { sanitizeOps: false }, async (test) => {
  using folder = scratch();
  const results = await Promise.allSettled(
    Object.values(CASES).map((body, index) => body(`${folder.path}/port${index}`)),
  );
  for (const [index, name] of Object.keys(CASES).entries()) {
    await test.step(name, () => assert.ifError(results[index].reason));
  }
});
