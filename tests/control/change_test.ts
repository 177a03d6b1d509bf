import assert from "node:assert/strict";
import { ErrorCode, Opcode } from "../../src/wire/mode6.ts";
import { Leap } from "../../src/wire/packet.ts";
import { CONTROL_KEY, OPERATOR, REQUEST_KEY, startScene, WRONG_KEY } from "./operator.ts";

const addresses = (daemon) => [...daemon.timekeeper.sources.values()].map(({ address }) => address);
const fileText = (daemon, path) => new TextDecoder().decode(daemon.host.files.read(path, 1e6));

Deno.test("a change needs the control key, even with auth disabled", async () => {
  const { daemon, operator } = await startScene("disable auth\nsetvar a=1\nsaveconfigdir /etc");
  for (const key of [undefined, WRONG_KEY, REQUEST_KEY]) {
    for (
      const [opcode, text] of [
        [Opcode.configure, "server 192.0.2.1"],
        [Opcode.writeVariables, "a=2"],
        [Opcode.saveConfig, "saved"],
        [Opcode.setTrap, ""],
      ]
    ) assert.equal(operator.ask(opcode, text, { key }).code, ErrorCode.permission);
  }
  const whole = operator.request(Opcode.configure, "server 192.0.2.1", { key: CONTROL_KEY });
  for (const cut of [4, 12, 16]) {
    assert.equal(operator.response(whole.subarray(0, -cut)).code, ErrorCode.permission);
  }
  assert.deepEqual([addresses(daemon), operator.read("a").a], [[], "1"]);
});

Deno.test("nomodify holds even against the key", async () => {
  const { daemon, operator } = await startScene(
    `restrict ${OPERATOR} nomodify\nsetvar a=1\nsaveconfigdir /etc`,
  );
  assert.match(operator.configure("server 192.0.2.1"), /nomodify/);
  assert.match(operator.command(Opcode.saveConfig, "saved").text, /nomodify/);
  assert.equal(operator.command(Opcode.writeVariables, "a=2").code, ErrorCode.permission);
  assert.deepEqual(addresses(daemon), []);
});

Deno.test(":config adds and removes sources, and names what is wrong", async () => {
  const { world, daemon, operator } = await startScene("", { servers: [{}] });
  assert.equal(operator.configure("server 192.0.2.1 iburst\n"), "Config Succeeded");
  world.run(10);
  assert.equal(operator.read().stratum, "2");
  assert.match(operator.configure("sever 192.0.2.2"), /^error: unknown directive "sever"/);
  assert.equal(operator.configure("unpeer 192.0.2.1"), "Config Succeeded");
  assert.deepEqual(addresses(daemon), []);
  assert(daemon.logged.includes(`${OPERATOR} config: unpeer 192.0.2.1`));
});

Deno.test(":config can name no file (CVE-2015-5196)", async () => {
  const { daemon, operator } = await startScene();
  const lines = [...daemon.config.lines];
  for (
    const line of [
      ..."driftfile pidfile logfile statsdir saveconfigdir keys keysdir leapfile includefile"
        .split(" ").map((name) => `${name} /etc/passwd`),
      "filegen loopstats file ../../etc/passwd enable",
      "filegen loopstats file /etc/passwd enable",
      "nts cookie /etc/passwd",
      "nts key /etc/passwd",
      "server 192.0.2.1 nts ca /etc/passwd",
      "crypto randfile /etc/passwd",
      "server 127.127.20.0 path /etc/passwd",
      "refclock nmea ppspath /etc/passwd",
      "device 127.127.20.0 timedata /etc/passwd",
      "metrics listen 0.0.0.0:80",
    ]
  ) assert.match(operator.configure(line), /^error: /, line);
  assert.deepEqual(daemon.config.lines, lines);
});

Deno.test("writevar sets all of its variables or none", async () => {
  const { operator } = await startScene("setvar site=lab default\nsetvar owner=ops");
  const write = (text) => operator.command(Opcode.writeVariables, text).code;
  assert.equal(write('site="Room #4, left",owner=me'), undefined);
  assert.deepEqual([operator.read().site, operator.read().owner], ['"Room #4, left"', undefined]);
  assert.equal(write("owner=you,stratum=1"), ErrorCode.permission);
  assert.equal(write("owner=you,nosuch=1"), ErrorCode.unknownVariable);
  assert.equal(write("owner"), ErrorCode.badFormat);
  assert.equal(write('owner="a\nserver 192.0.2.9"'), ErrorCode.badValue);
  assert.equal(write("leap=4"), ErrorCode.badValue);
  assert.equal(operator.read("owner").owner, "me");
});

Deno.test("xntpd's leap variables force a leap second, or hide the sources'", async () => {
  const { world, daemon, operator } = await startScene("server 192.0.2.1 iburst", {
    servers: [{}],
  });
  world.run(10);
  for (
    const [text, override, code] of [
      ["leapwarning=1", Leap.insert, "1"],
      ["leapindication=10", Leap.delete, "2"],
      ["leap=3", Leap.none, "3"],
      ["leapwarning=0", undefined, "0"],
    ]
  ) {
    assert.equal(operator.command(Opcode.writeVariables, text).code, undefined);
    assert.equal(daemon.leaps.override, override);
    assert.equal(operator.read("leapwarning").leapwarning, code);
  }
});

Deno.test("saveconfig writes what is running, and that starts again", async () => {
  const { world, daemon, operator } = await startScene(
    "saveconfigdir /etc\nserver 192.0.2.1\nserver 192.0.2.2\nserver 127.127.1.0\nsetvar a=1",
  );
  operator.configure("unpeer 192.0.2.1\nunpeer 192.0.2.2\nunpeer 127.127.1.0");
  operator.configure("server 192.0.2.2 prefer\nreset sys");
  operator.command(Opcode.writeVariables, 'a="b c"');
  const reply = operator.command(Opcode.saveConfig, "ntp-%Y%m%d.conf").text;
  assert.equal(reply, "Configuration saved to 'ntp-20270115.conf'");
  assert.equal(daemon.host.files.stat("/etc/ntp-20270115.conf").mode & 0o777, 0o600);
  const again = await world.addDaemon("192.0.2.101", fileText(daemon, "/etc/ntp-20270115.conf"));
  assert.deepEqual(addresses(again), ["192.0.2.2"]);
  assert(again.config.sources[0].options.prefer);
  assert.equal(again.config.variables.get("a").value, "b c");
});

Deno.test("saveconfig stays in its directory and replaces nothing (CVE-2015-7851)", async () => {
  const { daemon, operator } = await startScene("saveconfigdir /etc");
  const save = (name) => operator.command(Opcode.saveConfig, name).text;
  for (const name of ["../x", "/x", "a/b", "..", ".", "", "a\nb", "a\0b", "$(x)", "-rf", "%D"]) {
    assert.match(save(name), /unsafe file name/);
  }
  assert.match(save("ntp.keys"), /File exists/);
  assert.deepEqual(daemon.host.files.list("/etc"), ["ntp.keys"]);
  const { operator: other } = await startScene();
  assert.match(other.command(Opcode.saveConfig, "x").text, /no saveconfigdir/);
});

Deno.test("a retry is answered again, and a replay is refused", async () => {
  const { world, daemon, operator } = await startScene();
  const add = operator.request(Opcode.configure, "server 192.0.2.1", {
    key: CONTROL_KEY,
    status: 0x5a17,
  });
  assert.equal(operator.response(add).text, "Config Succeeded");
  operator.configure("unpeer 192.0.2.1");
  assert.equal(operator.response(add).text, "Config Succeeded");
  assert.equal(operator.at(OPERATOR, 50001).response(add).code, ErrorCode.permission);
  world.run(86400);
  assert.equal(operator.response(add).code, ErrorCode.permission);
  assert.deepEqual(addresses(daemon), []);
});

Deno.test("an ntpq that counts from 1 in each run can repeat a command", async () => {
  const { daemon, operator } = await startScene();
  for (const [run, line] of ["disable auth", "enable auth", "disable auth"].entries()) {
    operator.at(OPERATOR, 50001 + run).configure(line);
  }
  assert.equal(daemon.config.enabled.auth, false);
});
