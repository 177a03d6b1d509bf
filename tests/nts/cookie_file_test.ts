import assert from "node:assert/strict";
import { assertAllProtected, DAY, SERVERS, setUp } from "./lab.ts";

const LINE = "server 192.0.2.1 nts iburst maxpoll 6";
const PATH = "/var/lib/ntp/drift.nts-cookies";
const text = "driftfile /var/lib/ntp/drift";

async function running(line = LINE, options = {}) {
  const lab = await setUp(line, { text, ...options });
  lab.world.run(100);
  return Object.assign(lab, { files: lab.client.host.files });
}

Deno.test("after a stop or a crash at any moment, no key exchange is needed and no cookie is reused", async () => {
  const lab = await running(LINE, { grant: { server: SERVERS[1] } });
  assert.equal(lab.files.stat(PATH).mode, 0o600);
  lab.down = SERVERS[0];
  for (
    const [stops, seconds] of [[true, 0], [true, 0.0001], [true, 30], [false, 1], [false, DAY], [
      false,
      30,
    ]]
  ) {
    if (stops) lab.client.stop();
    await lab.start();
    lab.world.run(seconds);
  }
  assert(lab.client.system.synchronised);
  assert.deepEqual([lab.exchanges.length, lab.source.auth.variables().ntscookies], [1, "8"]);
  assert(lab.sent.every(({ to }) => to.address === SERVERS[1]));
  assertAllProtected(lab);
});

Deno.test("a crash before the first reply costs a key exchange, and reuses no cookie", async () => {
  const lab = await running();
  const { delay } = lab.world;
  lab.world.delay = () => undefined;
  await lab.start();
  lab.world.run(1);
  lab.world.delay = delay;
  await lab.start();
  lab.world.run(30);
  assert.deepEqual([lab.exchanges.length, lab.client.system.synchronised], [2, true]);
  assertAllProtected(lab);
});

Deno.test("saved cookies that are refused, or get no reply, are soon replaced", async () => {
  const lab = await running("server 192.0.2.1 nts", { grant: { server: SERVERS[1] } });
  lab.rekey();
  await lab.start();
  lab.world.run(10);
  assert.deepEqual([lab.exchanges.length, lab.source.reach & 1], [2, 1]);
  lab.client.stop();
  lab.servers[1].stop();
  lab.grant.server = SERVERS[2];
  await lab.start(LINE);
  lab.world.run(30);
  assert.deepEqual([lab.exchanges.length, lab.client.system.synchronised], [3, true]);
});

Deno.test("keys are not resumed under other trust, or from a file that others can reach", async () => {
  const CASES = [
    [`${LINE} noval`, LINE],
    [LINE, `${LINE} ca /etc/ca.pem`],
    [LINE, "server 192.0.2.1:4461 nts"],
    [`${LINE} ca /etc/ca.pem`, undefined, (files) => files.put("/etc/ca.pem", "another")],
    [LINE, LINE, (files) => files.put(PATH, files.text(PATH), 0o640)],
    [LINE, LINE, (files) => files.put(PATH, files.text(PATH).slice(0, -2), 0o600)],
    [LINE, LINE, (files) => files.full = true],
  ];
  for (const [index, [first, second = first, meddle]] of CASES.entries()) {
    const lab = await running(first, { files: { "/etc/ca.pem": "one" } });
    meddle?.(lab.files);
    if (first !== LINE) lab.client.stop();
    await lab.start(second);
    lab.world.run(30);
    assert.equal(lab.exchanges.length, 2, `case ${index}`);
  }
});

Deno.test("a file of another version is left alone, with one warning", async () => {
  const other = "ntpd-ts NTS client cookies\nversion 2\n";
  const lab = await running(LINE, { files: { [PATH]: other } });
  lab.client.stop();
  assert.equal(lab.files.text(PATH), other);
  assert.equal(lab.client.logged.filter((line) => /will not outlast/.test(line)).length, 1);
});

Deno.test("a file of version 1 is read", async () => {
  const [key, cookie] = ["ab".repeat(32), "cd".repeat(100)];
  const lab = await setUp(LINE, { text });
  const line = `192.0.2.1,192.0.2.1,4460,system 192.0.2.3 1123 4000000000 ${key} ${key} ${cookie}`;
  lab.client.host.files.put(PATH, `ntpd-ts NTS client cookies\nversion 1\n${line}\n`, 0o600);
  await lab.start();
  lab.world.run(5);
  assert.deepEqual(lab.sent[0].to, { address: "192.0.2.3", port: 1123 });
  assert.equal(lab.sent[0].bytes.subarray(88, 188).toHex(), cookie);
});

Deno.test("the file's place follows the configuration", async () => {
  const CASES = [
    ["", []],
    [`${text}\nnts clientcookies none`, []],
    [`${text}\nnts clientcookies /var/lib/ntp/mine`, ["mine"]],
    ["nts cookie /var/lib/ntp/keys", ["keys.client"]],
    ["nts cookie /var/lib/ntp", ["nts-cookies"]],
  ];
  for (const [text, names] of CASES) {
    const { files } = await running(LINE, { text });
    assert.deepEqual(files.list("/var/lib/ntp").filter((name) => name !== "drift"), names);
  }
});

Deno.test("restarts do not put off renewal, and replies under old keys do not hurry it", async () => {
  const lab = await running("server 192.0.2.1 nts minpoll 14 maxpoll 14");
  lab.world.run(27.9 * DAY);
  lab.grant.error = "no luck";
  await lab.start(LINE);
  lab.world.run(0.09 * DAY);
  assert.equal(lab.exchanges.length, 1);
  lab.world.run(0.1 * DAY);
  const [before, last] = lab.exchanges.slice(-2);
  assert.deepEqual([Math.round(last.time - before.time), lab.source.reach & 0xfe], [1024, 0xfe]);
});
