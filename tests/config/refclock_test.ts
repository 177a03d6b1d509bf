import assert from "node:assert/strict";
import { defaultConfig } from "../../src/config/config.ts";
import { loadConfig } from "../../src/config/load.ts";
import { applyText } from "../../src/config/parse.ts";
import { linuxFiles } from "../../src/host/linux/files.ts";
import { scratch } from "../support/process.ts";

function parse(text, options) {
  const config = defaultConfig();
  const findings = applyText(config, text, "ntp.conf", options);
  return {
    config,
    said: findings.map(({ severity, message }) => `${severity}: ${message}`).join(),
  };
}

/** What `ntpd --check` says. */
function check(text) {
  using folder = scratch();
  const { findings } = loadConfig(linuxFiles, folder.write("ntp.conf", text), {
    inspectFiles: true,
  });
  return findings.map(({ message }) => message).join();
}

Deno.test("ntpd's and NTPsec's forms of a clock say the same", () => {
  const classic = parse(`fudge 127.127.20.1 time2 .1 flag1 1
    server 127.127.20.1 mode 17 prefer minpoll 0
    fudge 127.127.20.1 refid NMEA
    device 127.127.20.1 timedata /dev/a ppsdata /dev/b`);
  const modern = parse(
    "refclock nmea unit 1 mode 17 prefer minpoll 0 time2 0.1 flag1 1 refid NMEA path /dev/a ppspath /dev/b",
  );
  assert.deepEqual([classic.said, modern.said], ["", ""]);
  const [byAddress, byName] = [classic, modern].map(({ config }) => [...config.clocks.values()]);
  assert.deepEqual(byAddress, [{ ...byName[0], byAddress: true }]);
  assert.equal(byName[0].byAddress, false);
  assert.deepEqual(classic.config.fudges, modern.config.fudges);
});

Deno.test("each g of time1 adds 1024 weeks, and each G 8192", () => {
  const time1 = (word) =>
    parse(`refclock shm time1 ${word}`).config.fudges.get("127.127.28.0").time1;
  assert.deepEqual(["0.5g", "-1gg", "G"].map(time1), [619315200.5, 1238630399, 4954521600]);
});

Deno.test("what is wrong with a clock's line is named", () => {
  for (
    const [line, said] of Object.entries({
      "server 127.127.5.0": /^warning: there is no driver for clock type 5/,
      "refclock oncore": /^warning: there is no driver for oncore/,
      "refclock generic subtype 10": /^warning: there is no driver for generic subtype 10 .Trimble/,
      "server 127.127.8.0 mode 132": /^warning: there is no driver for generic subtype 4 .Schmid/,
      "refclock jjy subtype 100": /^warning: there is no driver for jjy subtype 100 .Telephone/,
      "refclock PHC /dev/ptp_hyperv poll 3": /^error: .*"refclock phc path \/dev\/ptp_hyperv"/,
      "refclock SOCK /run/gps.sock": /^error: this is chronyd's form/,
      "refclock nmae": /^error: .*did you mean nmea/,
      "refclock nmea baud 9601": /^error: baud must be one of/,
      "refclock nmea unit 300": /^error: unit must be from 0 to 255/,
      "fudge 192.0.2.1 stratum 1": /^error: .*not the address of a clock/,
    })
  ) {
    const outcome = parse(line);
    assert.match(outcome.said, said);
    assert.equal(outcome.config.clocks.size, 0);
  }
});

Deno.test("a clock that keeps TAI needs a leap file, and a serial one takes no such option", () => {
  assert.equal(parse("refclock phc tai").config.fudges.get("127.127.100.0").tai, true);
  assert.match(check("refclock phc tai"), /add a "leapfile" line/);
  assert.match(parse("refclock nmea tai").said, /tai/);
});

Deno.test("--check tells of ntpd's delay for CHU, and looks for a socket's directory alone", () => {
  assert.match(check("server 127.127.7.0"), /adds 6\.8 ms/);
  assert.equal(parse("server 127.127.7.0").said, "");
  assert.equal(check("refclock sock path /not-there-yet.sock"), "");
  assert.match(check("refclock sock path /not-there/gps.sock"), /socket's directory/);
});

Deno.test("a line from the network names no device, and no number to call", () => {
  for (
    const line of ["refclock nmea path /dev/x", "device 127.127.22.0 ppsdata /x", "phone ATDT1"]
  ) {
    assert.match(parse(line, { remote: true }).said, /^error/);
  }
});
