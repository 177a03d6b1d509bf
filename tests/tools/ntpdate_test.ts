// ntpdate, and the sampling that it shares with ntpdig.

import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { fromUnix } from "../../src/base/time.ts";
import { parseCommandLine } from "../../src/host/linux/command_line.ts";
import { FLAGS, readOptions } from "../../src/tools/ntpdate/flags.ts";
import { correctClock, isStep } from "../../src/tools/sntp/correction.ts";
import { chooseServer } from "../../src/tools/sntp/sampling.ts";
import { decodeHeader, encodeHeader, Mode, referenceIdOf } from "../../src/wire/packet.ts";
import { NTPD, run } from "../support/process.ts";

const optionsOf = (line) =>
  readOptions(parseCommandLine("ntpdate", FLAGS, [...line.split(" "), "host"]));

/** A server that is 100 s ahead, with `fields` in its replies. */
async function fakeServer(fields = {}) {
  const socket = createSocket("udp4");
  const server = {
    requests: 0,
    [Symbol.asyncDispose]: () => new Promise((done) => socket.close(done)),
  };
  socket.on("message", (bytes, { port, address }) => {
    const now = fromUnix(Date.now() / 1000 + 100);
    const times = {
      origin: decodeHeader(bytes).transmit,
      receive: now,
      transmit: now,
      referenceTime: now,
    };
    server.requests++;
    socket.send(
      encodeHeader({
        version: 4,
        mode: Mode.server,
        stratum: 2,
        precision: -20,
        ...times,
        ...fields,
      }),
      port,
      address,
    );
  });
  await once(socket.bind(0, "127.0.0.1"), "listening");
  return Object.assign(server, { name: `127.0.0.1:${socket.address().port}` });
}

Deno.test("ntpdate steps from half a second, unless -b or -B says otherwise", () => {
  const steps = (line) => [0.4, -0.6].map((offset) => isStep(offset, optionsOf(line)));
  assert.deepEqual(["-u", "-b", "-B", "-B -b"].map(steps), [[false, true], [true, true], [
    false,
    false,
  ], [true, true]]);
  assert.deepEqual(
    ["-v", "-u", "-q", "-d"].map(optionsOf).map(({ reservedPort, query }) => [reservedPort, query]),
    [[true, false], [false, false], [false, true], [false, true]],
  );
  for (const line of ["-p 9", "-o 5", "-t x", "-a 0", "-e x"]) {
    assert.throws(() => optionsOf(line), /must be/);
  }
});

Deno.test("the clock is stepped or slewed, and left alone without the right to set it", () => {
  const calls = [];
  const clock = {
    step: (by) => calls.push(["step", by]),
    slewOnce: (by) => calls.push(["slew", by]),
  };
  assert.throws(() => correctClock(clock, 1, true), /needs root or CAP_SYS_TIME/);
  correctClock({ ...clock, adjustable: true }, 2, true);
  correctClock({ ...clock, adjustable: true }, -3, false);
  assert.deepEqual(calls, [["step", 2], ["slew", -3]]);
});

Deno.test("the server is chosen from a majority, by stratum and then by error", () => {
  const choose = (...servers) =>
    chooseServer(servers.map(([stratum, offset, distance], name) => ({
      name,
      readings: [{ delay: 1, offset: 50 }, { header: { stratum }, delay: 0, offset, distance }],
    })))?.sampled.name;
  assert.equal(choose([1, 9, 0.01], [2, 0, 0.02], [2, 0.01, 0.01], [3, 0, 0.005]), 2);
  assert.equal(choose([2, 0, 0.01], [1, 9, 0.01]), 1);
  assert.equal(choose(), undefined);
});

Deno.test("ntpdate -q shows each server, obeys a kiss, and goes by one that is fit", async () => {
  await using good = await fakeServer();
  await using unset = await fakeServer({ leap: 3, stratum: 0 });
  await using stale = await fakeServer({
    stratum: 1,
    referenceTime: fromUnix(Date.now() / 1000 - 1e5),
  });
  await using kissing = await fakeServer({ stratum: 0, referenceId: referenceIdOf("RATE") });
  const names = [good, unset, kissing].map(({ name }) => name);
  const [all, unfit, digging] = await Promise.all([
    ["ntpdate", "-q", "-p2", ...names],
    ["ntpdate", "-d", "-p1", stale.name],
    ["ntpdig", "-j", good.name, unset.name],
  ].map((args) => run([...NTPD, ...args, "-t", "20"])));
  assert.match(
    all.stdout,
    /^server 127.0.0.1, stratum 2, offset \+\d+\.\d{6}, delay \d+\.\d{5}\nserver 127.0.0.1, stratum 16, .*\n[ \d]\d \w{3} [\d:]{8} ntpdate\[\d+\]: step time server 127.0.0.1 offset \+\d+\.\d{6} sec\n$/,
  );
  assert.match(all.stderr, /127.0.0.1 rate limit response from server/);
  assert.deepEqual([all.code, unfit.code, digging.code, kissing.requests], [0, 1, 0, 1]);
  assert.match(unfit.stdout, /Server dropped: server has gone too long without sync/);
  assert.match(unfit.stderr, /\]: no server suitable for synchronization found\n$/);
  assert.match(digging.stderr, /Response dropped: not in sync/);
  const { offset, adjusted } = JSON.parse(digging.stdout);
  assert(Math.abs(offset - 100) < 10 && !adjusted);
});
