/** The generic, JJY and Spectracom drivers in the simulated daemon. */

import assert from "node:assert/strict";
import fc from "fast-check";
import * as generic from "../../drivers/generic/formats.ts";
import { SUBTYPES } from "../../drivers/generic/subtypes.ts";
import * as jjy from "../../drivers/jjy/formats.ts";
import { decodeAnswers } from "../../drivers/jjy/tristate.ts";
import { FORMATS as spectracom } from "../../drivers/spectracom.ts";
import { decode } from "../../drivers/timecodes/format.ts";
import { Framer } from "../../drivers/timecodes/framer.ts";
import { fromUnix, toUnix } from "../../src/base/time.ts";
import { bytesOf, lineFor, RECEIVERS } from "../lab/receivers.ts";
import { fuzz, mutated } from "../support/fuzz.ts";
import { assertNear, createRig, plugReceiver } from "./rig.ts";

async function start(name, options = "", rigOptions = {}) {
  const rig = createRig(rigOptions);
  const port = plugReceiver(rig, RECEIVERS[name], "/dev/clock");
  const daemon = await rig.start(
    `${lineFor(RECEIVERS[name])} path /dev/clock minpoll 3 ${options}`,
  );
  const [source] = daemon.timekeeper.sources.values();
  return { ...rig, port, daemon, source };
}

for (const [name, receiver] of Object.entries(RECEIVERS)) {
  Deno.test(`${name} gives the time as summer time starts, and none in an alarm`, async () => {
    const date = receiver.slow ? "2027-03-28T00:57:10Z" : "2027-03-28T00:59:20Z";
    const { world, daemon, port, source, state } = await start(name, "", { date, offset: 42.3 });
    world.run(receiver.slow ? 150 : 30);
    world.run(90, () => assertNear(daemon.error(), 0, 0.001));
    assert.deepEqual([port.baud, source.reach], [receiver.baud, 0xff]);
    if (receiver.noStatus) return;
    port.state.alarm = true;
    world.run(80);
    assert.deepEqual([source.reach, state(source.name)], [0, "bad_signal"]);
  });
}

Deno.test("no receiver's time is out at the end of summer time, or of a year", async () => {
  for (const date of ["2027-10-31T00:59:35Z", "2028-12-31T14:59:35Z", "2028-12-31T23:59:35Z"]) {
    for (const name of Object.keys(RECEIVERS).filter((name) => !RECEIVERS[name].slow)) {
      const { world, source } = await start(name, "noselect minpoll 0", { date, frequency: 0 });
      world.run(35, () => assertNear(source.filter.offset, 0, 0.001));
      assert.notEqual(source.reach & 15, 0, `${name} ${date}`);
    }
  }
});

Deno.test("time1 replaces a generic subtype's delay, and Spectracom's is time2", async () => {
  for (
    const [name, options, offset] of [
      ["elv", "time1 0.4", -0.005],
      ["elv", "time1 0", -0.405],
      ["spectracom-2", "time1 0.1 time2 0.003", 0.003],
      ["jjy-tristate", "time1 0.05", 0.05],
    ]
  ) {
    const { world, source } = await start(name, `noselect ${options}`, { frequency: 0 });
    world.run(30);
    assertNear(source.filter.offset, offset, 1e-5);
  }
});

Deno.test("mode chooses the subtype, with its line settings and its default time1", async () => {
  const rig = createRig();
  const port = rig.devices.plug("/dev/refclock-1");
  const lines = {};
  port.onLine = (line, raised) => lines[line] = raised;
  await rig.start("server 127.127.8.1 mode 2");
  const settings = () => [port.baud, port.line.framing, rig.variables("GENERIC(1)").fudgetime1];
  assert.deepEqual([...settings(), lines], [9600, "7E2", "10.000", {}]);
  await rig.configure("fudge 127.127.8.1 mode 14");
  assert.deepEqual([...settings(), lines], [50, "8E1", "258.000", { dtr: true, rts: false }]);
  await rig.configure("fudge 127.127.8.1 mode 21 time1 0.2");
  assert.deepEqual([...settings(), lines], [75, "8E1", "200.000", { dtr: false, rts: true }]);
  assert.equal(port.line.breaks, true);
  await rig.configure("fudge 127.127.8.1 mode 10");
  assert.equal(rig.logged(/no driver for generic subtype 10 \(Trimble TSIP\)/).length, 1);
});

Deno.test("a leap warning is passed on", async () => {
  for (
    const [name, options, leap] of [
      ["meinberg-standard", "", 1],
      ["meinberg-pzf", "", 1],
      ["meinberg-gps", "flag4 1", 2],
      ["spectracom-2", "", 1],
    ]
  ) {
    const { world, port, source } = await start(name, options);
    port.state.leap = true;
    world.run(20);
    assert.equal(source.leap, leap);
  }
});

Deno.test("a timecode numbers a pulse that agrees with it, and no other", async () => {
  for (const [name, options] of [["meinberg-gps", "mode 128"], ["spectracom-0", "flag1 1"]]) {
    for (const phase of [0.004, 0.6]) {
      const rig = await start(name, `${options} ppspath /dev/pps0`);
      const pps = rig.devices.plug("/dev/pps0");
      rig.devices.everySecond(phase, () => pps.pulse());
      rig.world.run(150);
      if (phase > 0.5) assert.deepEqual([rig.source.reach, rig.source.pulsed], [0, false]);
      else assertNear(rig.daemon.error(), -phase, 1e-5);
    }
  }
});

Deno.test("a timecode with a wrong digit is not used, even as a poll's only one", async () => {
  const { world, port, source } = await start("computime", "noselect minpoll 0", { frequency: 0 });
  const { send } = port;
  let count = 0;
  port.send = (bytes) => send(bytes.length > 1 && ++count % 5 === 0 ? bytes.with(2, 0x39) : bytes);
  world.run(40, () => assertNear(source.filter.offset, 0, 0.001));
  assert.notEqual(source.reach, 0);
});

Deno.test("one damaged status character does not end an alarm, nor warn of a leap", async () => {
  const { world, port, source } = await start("spectracom-0", "noselect", { frequency: 0 });
  const damage = (port, at, character) => {
    const { send } = port;
    let count = 0;
    port.send = (bytes) =>
      send(bytes.length > 1 && ++count % 3 === 0 ? bytes.with(at, character.charCodeAt(0)) : bytes);
  };
  damage(port, 1, " ");
  world.run(20);
  assert.notEqual(source.reach, 0);
  port.state.alarm = true;
  world.run(80);
  assert.equal(source.reach, 0);

  const other = await start("spectracom-2", "noselect", { frequency: 0 });
  damage(other.port, 23, "L");
  other.world.run(60, () => assert.notEqual(other.source.leap, 1));
  assert.notEqual(other.source.reach, 0);
});

Deno.test("the first timecode after a long silence is not taken on trust", async () => {
  const { world, port, source } = await start("computime", "noselect", { frequency: 0 });
  const { send } = port;
  world.run(20);
  port.send = () => {};
  world.run(1000);
  port.send = send;
  port.send(bytesOf(streamOf(RECEIVERS.computime, world.start + world.time + 2).slice(0, 24)));
  port.send = () => {};
  world.run(20, () => assert.equal(source.reach, 0));
});

Deno.test("a timecode that is read late is left out, though the precision is coarser", async () => {
  const { world, port, source } = await start("jjy-citizen", "noselect", { frequency: 0 });
  const { send } = port;
  let count = 0;
  port.send = (bytes) => world.after(++count % 7 === 0 ? 0.03 : 0, () => send(bytes));
  world.run(20);
  world.run(40, () => assertNear(source.filter.offset, 0, 1e-4));
});

Deno.test("the timecodes of another subtype are named as that", async () => {
  const { world, source } = await start("meinberg-standard", "subtype 12");
  world.run(15);
  assert.match(source.problem.detail, /are the subtype and baud right/);
});

const HINTS = { baseDate: 1.78e9, hostTime: 1.8e9 };

Deno.test("a Tristate's date is not used if midnight may have come between its answers", () => {
  for (const date of ["2027/01/15 FRI", "2027/01/16 SAT"]) {
    assert.equal(decodeAnswers(["23:59:59", date, "00:00:00"], HINTS).trouble, "bad_time");
  }
});

const FORMATS = [generic, jjy, spectracom].flatMap((group) => Object.values(group).flat());
const TEXTUAL = Object.values(RECEIVERS)
  .filter(({ slow, hears }) => !slow && hears?.length !== 3);
const streamOf = (receiver, time) =>
  [0, 1, 2].flatMap((second) => receiver.sends(time + second, { on: true, asked: true }))
    .map(([, text]) => text).join("");
const times = (frames, hostTime) =>
  frames.map(({ format, text }) => toUnix(decode(format, text, { ...HINTS, hostTime }).time));

fuzz(
  "a timecode gives its time, on any date and however its bytes are cut",
  fc.tuple(fc.constantFrom(...TEXTUAL), fc.integer({ min: 1.78e9, max: 2.35e9 }), fc.nat(40)),
  ([receiver, time, size]) => {
    const formats = { jjy: Object.values(jjy), spectracom }[receiver.driver] ??
      SUBTYPES[receiver.subtype].device.formats;
    const [bytes, framer] = [bytesOf(streamOf(receiver, time)), new Framer(formats)];
    const frames = [];
    for (let at = 0; at < bytes.length; at += size + 1) {
      frames.push(...framer.push(bytes.subarray(at, at + size + 1), fromUnix(time)));
    }
    assert.ok(frames.length > 0);
    for (const decoded of times(frames, time)) assertNear(decoded, time + 1.5, 1.5);
  },
);

fuzz(
  "damaged timecodes give a time or a reason",
  mutated(TEXTUAL.map((receiver) => bytesOf(streamOf(receiver, 1.8e9)))),
  (bytes) => {
    for (const { format, text } of new Framer(FORMATS).push(bytes, fromUnix(1.8e9))) {
      const { time, trouble } = decode(format, text, HINTS);
      assert.ok(typeof time === "bigint" !== (typeof trouble === "string"));
    }
  },
);
