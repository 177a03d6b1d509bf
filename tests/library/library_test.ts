import assert from "node:assert/strict";
import { NtpError, query, startClock, status } from "../../mod.ts";
import { PortableClock } from "../../src/host/portable/clock.ts";
import { referenceIdOf } from "../../src/wire/packet.ts";
import { createAuthority } from "../support/certificates.ts";
import { testWith } from "../support/needs.ts";
import { createNetwork } from "../support/network.ts";
import {
  eventually,
  freePort,
  NTPD,
  Process,
  ROOT,
  run,
  scratch,
  startDaemon,
} from "../support/process.ts";
import { skewedServer } from "./support.ts";

const QUICKLY = "minpoll -3 maxpoll -3";
const failsWith = (code, message) => (error) => {
  assert(error instanceof NtpError, error);
  assert.equal(error.code, code, error.message);
  assert.match(error.message, message);
  return true;
};

Deno.test("query asks again after a loss", async () => {
  await using server = await skewedServer(
    -83,
    (count) => count > 1 ? { rootDispersion: 0.25 } : null,
  );
  const { offset, delay, bound, stratum, address } = await query(server.name, { timeout: 30000 });
  assert(Math.abs(offset + 83) <= bound - 250 && bound >= 250 + delay / 2);
  assert.deepEqual([stratum, address], [1, "127.0.0.1"]);
});

Deno.test("query names why a server gives no time", async () => {
  for (
    const [fields, code, message] of [
      [{ stratum: 0, referenceId: referenceIdOf("RATE") }, "refused", /RATE/],
      [{ leap: 3 }, "unsynchronised", /is not synchronised$/],
      [{ rootDispersion: 16 }, "unsynchronised", /how wrong/],
      [{ origin: 1n }, "timeout", /no reply in 100 ms/],
    ]
  ) {
    await using server = await skewedServer(0, () => fields);
    const timeout = code === "timeout" ? 100 : 30000;
    await assert.rejects(query(server.name, { timeout }), failsWith(code, message));
  }
});

Deno.test("wrong arguments are refused, and named", async () => {
  const server = "127.0.0.1:1";
  for (
    const [call, message, code = "invalid"] of [
      [() => query(""), /"" is no server/],
      [() => query(), /undefined is no server/],
      [() => query("127.0.0.1:99999"), /is no server/],
      [() => query(server, { NTS: true }), /unknown option "NTS"/],
      [() => query(server, { nts: "yes" }), /nts must be of type boolean, not string/],
      [() => query(server, { ca: "ca.pem" }), /add nts: true/],
      [() => status(server, { timeout: NaN }), /timeout must be above 0/],
      [() => startClock(), /must be an object/],
      [() => startClock({ servers: [] }), /no source of time/],
      [() => startClock({ servers: [`${server}\nport 123`] }), /is no server/],
      [() => startClock({ config: `\nsrever ${server}` }), /config:2: .*did you mean server/],
      [() => startClock({ config: `server ${server}`, nts: true }), /127.0.0.1 lacks nts/],
      [() => startClock({ config: "server 127.127.28.0" }), /reference clock/, "unsupported"],
    ]
  ) await assert.rejects(call, failsWith(code, message));
});

Deno.test("an abort throws the signal's reason", async () => {
  await using server = await skewedServer(0, () => null);
  const [controller, reason] = [new AbortController(), new Error("enough")];
  const { signal } = controller;
  const clock = await startClock({ servers: [server.name], signal });
  assert.throws(clock.now, failsWith("unsynchronised", /127.0.0.1: no reply yet/));
  const waits = [
    clock.synchronised,
    query(server.name, { signal }),
    status(server.name, { signal }),
  ];
  controller.abort(reason);
  waits.push(startClock({ servers: [server.name], signal }));
  for (const result of await Promise.allSettled(waits)) assert.equal(result.reason, reason);
  await clock.close();
});

Deno.test("a clock that has no time says why in words", async () => {
  await using server = await skewedServer(0, () => ({ leap: 3 }));
  const clock = await startClock({ config: `server ${server.name} ${QUICKLY}` });
  const message = () => Promise.try(clock.now).catch((error) => error.message);
  try {
    await eventually(async () => !(await message()).includes("no reply yet"));
    assert.match(await message(), /127.0.0.1: .*not synchronised/);
  } finally {
    await clock.close();
  }
});

Deno.test("a clock serves, is read by status, and frees its port", async () => {
  await using server = await skewedServer(83);
  const port = freePort();
  const config = `server ${server.name} ${QUICKLY}\nport ${port}\ninterface listen 127.0.0.1`;
  const clock = await startClock({ config });
  try {
    await assert.rejects(startClock({ config }), failsWith("network", /in use/));
    const inPart = config.replace("interface", "interface listen ::1\ninterface");
    await assert.rejects(startClock({ config: inPart }), failsWith("network", /in use/));
    await clock.synchronised;
    const { offset, bound, stratum } = await query(`127.0.0.1:${port}`);
    assert(Math.abs(offset - 83) <= bound && stratum === 2);
    const { synchronised, sources: [source, ...others], variables } = await eventually(async () => {
      const result = await status(`127.0.0.1:${port}`);
      return result.sources[0].selection === "sys.peer" && result;
    });
    assert.deepEqual(
      [synchronised, others, source.address, source.stratum, source.poll, variables.stratum],
      [true, [], "127.0.0.1", 1, 125, 2],
    );
    assert(
      Math.abs(variables.clock - Date.now()) < 60000 && source.variables.filtdelay.length === 8,
    );
  } finally {
    await Promise.all([clock.close(), clock.close()]);
  }
  assert.throws(clock.now, failsWith("closed", /closed/));
  await (await startClock({ config })).close();
});

Deno.test("the portable clock follows a jump of Date.now, and counts one forward as a sleep", () => {
  const [clock, { now }] = [new PortableClock(), Date];
  try {
    for (const [shift, jumps, asleep] of [[20, 0, 0], [5000, 1, 5], [-9000, 2, 5]]) {
      Date.now = () => now() + shift;
      clock.update();
      assert.deepEqual([clock.jumps, Math.round(clock.asleep)], [jumps, asleep]);
    }
    assert.equal(clock.confirmedSleep, 0);
  } finally {
    Date.now = now;
  }
});

testWith(["openssl"], "under Deno, NTS works with FFI, and without it says so", async () => {
  using folder = scratch();
  const { ca, issue } = await createAuthority(folder);
  const [{ cert, key }, port] = [await issue("IP:127.0.0.1"), freePort()];
  await using _ = await startDaemon(
    `tos orphan 5 orphanwait 0\nnts enable cert ${cert} key ${key} port ${port} cookie ${folder.path}/k`,
  );
  const server = `127.0.0.1:${port}`;
  assert.equal((await query(server, { nts: true, ca, timeout: 30000 })).stratum, 5);
  await assert.rejects(
    query(server, { nts: true, timeout: 30000 }),
    failsWith("nts", /not trusted/),
  );

  const unreadable = failsWith("invalid", /authorities in .*missing/);
  const options = { nts: true, ca: `${folder.path}/missing` };
  await assert.rejects(query(server, options), unreadable);
  await assert.rejects(startClock({ servers: [server], ...options }), unreadable);

  // From the source, in a project that has not our deno.json.
  const script = folder.write(
    "main.ts",
    `import { query, startClock } from "${ROOT}/mod.ts";
    const report = ({ code, message }) => console.log(code, message);
    await query("${server}", { nts: true }).catch(report);
    await startClock({ servers: ["${server}"], nts: true }).catch(report);`,
  );
  const { stdout, stderr } = await run([Deno.execPath(), "run", "--allow-net", script], {
    cwd: folder.path,
  });
  assert.match(stdout, /^(unsupported NTS needs Node, or .*--allow-ffi.*\n){2}$/, stderr);
});

Deno.test("without the C library, the query programs run on the portable host", async () => {
  await using daemon = await startDaemon("tos orphan 5 orphanwait 0\nenable mode7");
  const [portable, server] = [
    NTPD.filter((word) => word !== "--allow-ffi"),
    `127.0.0.1:${daemon.port}`,
  ];
  await using trap = new Process([...portable, "ntptrap", server]);
  for (
    const [args, expected] of [
      [["sntp"], / s5 no-leap/],
      [["ntpq", "-c", "rv 0 stratum"], /stratum=5/],
      [["ntpdc", "-c", "sysinfo"], /stratum: +5/],
    ]
  ) {
    const { code, stdout, stderr } = await run([...portable, ...args, server]);
    assert.deepEqual([code, stderr], [0, ""]);
    assert.match(stdout, expected);
  }
  await trap.waitFor(/listening on/);
  assert.equal((await trap.stop()).code, 0);
});

testWith(["namespaces"], "without the C library, the quick start serves", async () => {
  await using network = await createNetwork(1);
  const [[host], portable] = [network.hosts, NTPD.filter((word) => word !== "--allow-ffi")];
  await using daemon = host.start([...portable, "--quick-start"]);
  await daemon.waitFor(/serving the local clock at stratum 12/);
  assert.match((await host.run([...portable, "sntp", "127.0.0.1:12123"])).stdout, / s12 /);
  assert.equal((await daemon.stop("SIGINT")).code, 0);
});
