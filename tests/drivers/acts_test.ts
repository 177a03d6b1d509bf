import assert from "node:assert/strict";
import { decodeTimecode } from "../../drivers/acts/timecodes.ts";
import { referenceText } from "../../src/wire/packet.ts";
import { telephone } from "../lab/timecodes.ts";
import { fuzz, mutated } from "../support/fuzz.ts";
import { assertNear, createRig } from "./rig.ts";

/** A modem that finds `ATDT1` busy. NIST's mark changes once four have been echoed. */
function plugModem({ devices, world }, service, leap = 0) {
  const modem = Object.assign(devices.plug("/dev/acts0"), { dialled: [], echoes: 0 });
  const say = (delay, text) => world.after(delay, () => modem.send(`\r\n${text}\r\n`));
  modem.onLine = (_, raised) => modem.online &&= raised;
  modem.onWrite = (text) => {
    if (text === "*") modem.echoes++;
    if (text.startsWith("ATB")) say(0.1, "OK");
    if (!text.startsWith("ATDT")) return;
    modem.dialled.push(text.trim());
    modem.online = text !== "ATDT1\r";
    say(0.1, modem.online ? "CONNECT 9600" : "BUSY");
  };
  devices.everySecond(0, (second) => {
    const mark = modem.echoes < 4 ? "*" : "#";
    const text = telephone(second, { mark, leap })[service];
    if (modem.online) {
      world.after(service === "NIST" && mark === "*" ? 0.08 : 0, () => modem.send(text));
    }
  });
  return modem;
}

Deno.test("each service's timecode sets the clock, on the second number", async () => {
  for (const service of ["NIST", "USNO", "PTB", "WWVB0", "WWVB2"]) {
    const rig = createRig({ offset: 30, frequency: 0 });
    const modem = plugModem(rig, service, 1);
    const daemon = await rig.start("server 127.127.18.0\nphone ATDT1 ATDT2 ATDT3");
    rig.world.run(120);
    assertNear(daemon.error(), 0, 1e-4);
    assert.equal(referenceText(daemon.system.referenceId), service.replace(/\d/, ""));
    assert.equal(rig.source("ACTS(0)").leap, +!["USNO", "WWVB0"].includes(service));
    assert.deepEqual([modem.dialled, modem.online], [["ATDT1", "ATDT2"], false]);
  }
});

Deno.test("the mode decides when to call, and flag1 calls at once", async () => {
  for (const [mode, calls] of [[0, 0], [1, 3], [2, 0]]) {
    const rig = createRig();
    rig.world.addServer("192.0.2.9");
    const modem = plugModem(rig, "NIST");
    await rig.start(
      `server 192.0.2.9 iburst\nrefclock modem mode ${mode} maxpoll 10 flag2 1\nphone ATDT2`,
    );
    rig.world.run(100);
    modem.dialled = [];
    rig.world.run(3100);
    assert.equal(modem.dialled.length, calls);
    assert.equal(modem.readers.size, 0, "flag2 leaves the port to others");
    await rig.configure("fudge 127.127.18.0 flag1 1");
    rig.world.run(100);
    assert.equal(modem.dialled.length, calls + 1);
  }
});

Deno.test("a modem that turns up late makes the call that was due", async () => {
  const rig = createRig();
  const daemon = await rig.start("refclock acts\nphone ATDT2");
  rig.world.run(100);
  const modem = plugModem(rig, "USNO");
  rig.world.run(100);
  assert.deepEqual([modem.dialled.length, daemon.system.stratum], [1, 1]);
});

const lines = Object.values(telephone(1.8e9)).map((text) => text.split("\r\n")[1]);

fuzz("telephone timecodes", mutated(lines.map((l) => new TextEncoder().encode(l))), (bytes) => {
  const code = decodeTimecode(String.fromCharCode(...bytes), 1.8e9);
  if (code) assert.ok(typeof code.time === "bigint" && [0, 1, 2].includes(code.leap));
});
