/** The Heath and CHU drivers. */

import assert from "node:assert/strict";
import fc from "fast-check";
import { findBurst } from "../../drivers/chu/bursts.ts";
import { Minute } from "../../drivers/chu/minute.ts";
import { decodeHeath } from "../../drivers/heath.ts";
import { isoTime } from "../../drivers/calendar.ts";
import { chu, heath } from "../lab/timecodes.ts";
import { fuzz, mutated } from "../support/fuzz.ts";
import { assertNear, createRig } from "./rig.ts";

const unix = (date) => Date.parse(date) / 1000;

function readHeath(line, host = "2028-03-01") {
  const time = decodeHeath(line, unix(host), unix("2026-01-01"));
  return time.trouble ?? isoTime(time);
}

Deno.test("Heath timecodes: alarms, leap years, and a year switch that is out of date", () => {
  assert.equal(readHeath("12:34:56.7     02/29/28"), "2028-02-29T12:34:56.700Z");
  assert.equal(readHeath("12:34:56.7     02/29/27"), "bad_date");
  // Day 60 is 1 March by switches set to 1998, and 29 February in 2028.
  assert.equal(readHeath("12:34:56.7     03/01/98"), "2028-02-29T12:34:56.700Z");
  assert.equal(readHeath("00:00:01.0     01/01/98", "2027-12-31"), "2028-01-01T00:00:01.000Z");
  assert.equal(readHeath("12:00:01.0 AM  03/02/28"), "2028-03-02T00:00:01.000Z");
  assert.equal(readHeath(" 1:00:01.0  PM 03/02/28"), "2028-03-02T13:00:01.000Z");
  assert.equal(readHeath("12:34:56.7     03/01/28", "1970-01-01"), "2028-03-01T12:34:56.700Z");
  assert.equal(readHeath("12:34:56.7     03/01/98", "1970-01-01"), "bad_date");
  assert.equal(readHeath("12:34:56.?     03/01/28"), "bad_signal");
  assert.equal(readHeath("0?:??:??.?     ??/??/28"), "bad_signal");
  assert.equal(readHeath("25:34:56.7     03/01/28"), "bad_time");
  assert.equal(readHeath("12:34:56.7"), "bad_format");
});

Deno.test("Heath is timed by the rise of RTS, and to better than its tenths", async () => {
  const { world, devices, start } = createRig({ offset: 4.321 });
  const radio = devices.plug("/dev/heath0");
  let wasLow = false;
  radio.onLine = (line, raised) => {
    const timecode = heath(world.start + world.time);
    if (line === "rts" && raised && wasLow) world.after(1.1, () => radio.send(timecode));
    wasLow = !raised;
  };
  const daemon = await start("server 127.127.19.0 mode 1\nfudge 127.127.19.0 time1 0.05");
  world.run(1800);
  assert.equal(radio.baud, 2400);
  assertNear(daemon.error(), 0, 0.012);
});

/** `damage(characters, second)` gives what is heard; a hole in it is a character lost. */
function plugChu({ devices, world }, { code = 0, damage = (characters) => characters } = {}) {
  const modem = devices.plug("/dev/chu0");
  devices.everySecond(0, (second) => {
    damage(chu(second, code), second).forEach((byte, index) =>
      world.after(0.5 - (9 - index) * 11 / 300, () => modem.send(Uint8Array.of(byte)))
    );
  });
}

Deno.test("CHU gives the time in a minute, with its leap warning, by median or mean", async () => {
  for (
    const [date, code, leap] of [["2027-06-10", 0xa, 1], ["2027-12-10", 0xc, 2], [
      "2027-05-10",
      0xa,
      0,
    ]]
  ) {
    const rig = createRig({ date, offset: -1e8, frequency: 0 });
    plugChu(rig, { code });
    const daemon = await rig.start(`refclock chu flag1 ${leap & 1} flag4 1`);
    rig.world.run(45);
    assertNear(daemon.error(), 0, 1e-4);
    assert.equal(rig.source("CHU(0)").leap, leap);
    assert.equal(rig.variables("CHU(0)").tai, "37");
    assert.equal(rig.clockstats.length, 10);
  }
});

Deno.test("CHU outvotes damaged bursts, and crosses New Year without format B", async () => {
  const rig = createRig({ date: "2027-12-31T23:55:00Z", offset: 2, frequency: 0 });
  plugChu(rig, {
    damage(characters, second) {
      if (characters.length === 0 || (second % 60 === 31 && rig.world.time > 60)) return [];
      const flip = (index, bits) => characters[index] ^= bits;
      if (second % 60 === 32) [flip(2, 0x10), flip(7, 0x10)];
      if (second % 60 === 33) delete characters[0];
      if (second % 60 === 34) characters.push(0x55);
      if (second % 60 === 35) [flip(4, 0x30), flip(9, 0x30)];
      if (second % 60 === 36) flip(1, 0x03);
      return characters;
    },
  });
  const daemon = await rig.start("refclock chu");
  rig.world.run(45);
  rig.world.run(600, () => assertNear(daemon.error(), 0, 1e-4));
  assert.match(rig.variables("CHU(0)").timecode, /^"2028 001 00:05:00 {3}7"$/);
});

Deno.test("CHU gives no time without the year, or from two bursts", async () => {
  for (const [heard, state] of [[(s) => s !== 31, "bad_date"], [(s) => s < 34, "bad_signal"]]) {
    const rig = createRig();
    plugChu(rig, { damage: (characters, second) => heard(second % 60) ? characters : [] });
    const daemon = await rig.start("refclock chu");
    rig.world.run(165);
    assert.deepEqual([daemon.system.synchronised, rig.state("CHU(0)")], [false, state]);
  }
});

Deno.test("CHU's flag1 takes the mean of the characters' times, not the median", () => {
  const minute = new Minute();
  for (const second of [32, 33, 34]) {
    const stamps = [...Array(9), second + 0.5 + (second === 34 ? 0.03 : 0)];
    minute.add(findBurst(chu(second)), stamps);
  }
  assertNear(minute.decide(false).start, 0, 1e-9);
  assertNear(minute.decide(true).start, 0.01, 1e-9);
});

fuzz("Heath timecodes", mutated([new TextEncoder().encode(heath(1.8e9).trim())]), (bytes) => {
  assert.match(readHeath(String.fromCharCode(...bytes)), /^(bad_|202[78]-)/);
});

fuzz("CHU bursts", fc.array(mutated([31, 32, 35, 39].map((s) => chu(1.8e9 + s)))), (runs) => {
  const minute = new Minute();
  for (const run of runs) {
    const burst = findBurst([...run]);
    if (burst?.format === "A") minute.add(burst, [...run].map((_, i) => burst.second + i / 27));
    if (burst?.format === "B") assert.ok(burst.year >= 1970 && burst.leap < 3);
  }
  const verdict = minute.decide(true);
  assert.ok(verdict.trouble || (verdict.seconds < 86400 && Number.isFinite(verdict.start)));
});
