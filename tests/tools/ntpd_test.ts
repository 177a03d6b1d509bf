import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { difference } from "../../src/base/time.ts";
import { systemTime } from "../../src/host/linux/clock.ts";
import { ask } from "../support/client.ts";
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

const ORPHAN = "tos orphan 5 orphanwait 0";

async function startSkewed(offset) {
  const port = freePort();
  const script = `${ROOT}/tests/support/skewed_server.ts`;
  const server = new Process([
    Deno.execPath(),
    "run",
    "--allow-ffi",
    script,
    `${offset}`,
    "0",
    `${port}`,
    "127.0.0.1",
  ]);
  await server.waitFor(/ready/);
  return Object.assign(server, { line: `server 127.0.0.1 port ${port} minpoll -2 maxpoll -2` });
}

Deno.test("each mistake gets one line with its cure, and a failing status", async () => {
  await using daemon = await startDaemon(ORPHAN);
  const busy = daemon.folder.write(
    "busy.conf",
    `port ${daemon.port}\ninterface listen 127.0.0.1\n`,
  );
  const open = daemon.folder.write("open.conf", "restrict default nosuchflag\n");
  const mistakes = [
    [["-n", "-c", busy], /Address already in use.*`port N`/],
    [["-c", busy], /Address already in use.*`port N`/],
    [["-n", "-c", "/no/such.conf"], /no\/such.conf.*No such file.*-c/],
    [["-n", "-c", open], /open.conf:1:.*nosuchflag.*not safe/],
    [["-n", "-u", "no-such-user"], /no user "no-such-user"/],
    [["--bogus"], /--bogus.*--help/],
    [["-n", "-c", busy, "-f", ""], /--driftfile needs a value/],
    [["-n", "-c", busy, "a b"], /^ntpd: a server: /],
  ];
  await Promise.all(mistakes.map(async ([flags, pattern]) => {
    const { code, stderr } = await run([...NTPD, ...flags]);
    assert.equal(code, 1, stderr);
    assert.match(stderr, pattern);
    assert.equal(stderr.trim().split("\n").length, 1, stderr);
  }));
  const { stderr } = await run(NTPD.filter((word) => word !== "--allow-ffi"));
  assert.match(stderr, /^ntpd: .*--allow-ffi\n$/);
});

Deno.test("--check also looks at the files that flags name", async () => {
  const { code, stderr } = await run([...NTPD, "--check", "-c", "/dev/null", "-k", "/no/keys"]);
  assert(code === 0 && /--keyfile: warning: .*no\/keys is not on this/.test(stderr), stderr);
});

Deno.test("--version is the package's, and a binary called ntpq is ntpq", async () => {
  const { version } = JSON.parse(Deno.readTextFileSync(`${ROOT}/package.json`));
  assert.equal((await run([...NTPD, "--version"])).stdout, `ntpd (ntpd-ts) ${version}\n`);
  assert.match(
    (await run(["bash", "-c", 'exec -a /bin/ntpq "$@" --help', "-", ...NTPD])).stdout,
    /^usage: ntpq/i,
  );
});

Deno.test("it serves the corrected time, reopens its log on SIGHUP, and saves the drift on SIGTERM", async () => {
  await using server = await startSkewed(-30);
  await using daemon = await startDaemon(server.line, {
    flags: ["-f", "drift", "-l", "log", "-p", "pid"],
  });
  const { folder } = daemon;
  await daemon.waitFor(/clock_sync/);
  const reply = await ask(daemon.port);
  assert(reply.stratum === 2 && Math.abs(difference(reply.transmit, systemTime()) + 30) < 2);
  assert.equal(folder.read("pid"), `${daemon.pid}\n`);
  Deno.renameSync(`${folder.path}/log`, `${folder.path}/log.1`);
  daemon.signal("SIGHUP");
  await eventually(() => existsSync(`${folder.path}/log`));
  assert.equal((await daemon.stop()).code, 0);
  assert.match(folder.read("log.1"), /clock_step/);
  assert.match(folder.read("log"), /stopped/);
  assert.match(folder.read("drift"), /^-?\d+\.\d+\n$/);
  assert(!existsSync(`${folder.path}/pid`));
});

Deno.test("-q reports the offset and ends; past the panic threshold it needs -g", async () => {
  await using server = await startSkewed(2000);
  using folder = scratch();
  const files = `pidfile ${
    folder.write("pid", "a running daemon's")
  }\ndriftfile ${folder.path}/drift`;
  const command = [...NTPD, "-q", "-c", folder.write("ntp.conf", `${server.line}\n${files}`)];
  const [refused, allowed, powerless] = await Promise.all([
    run([...command, "-l", `${folder.path}/log`]),
    run([...command, "-g", "--no-clock-control"]),
    run([...command, "-g"]),
  ]);
  assert(
    refused.code === 1 && /^ntpd: .*off by 2000 s.*-g.*tinker panic 0.*\n$/m.test(refused.stderr),
    refused.stderr,
  );
  assert.match(folder.read("log"), /off by 2000 s/);
  assert.equal(folder.read("pid"), "a running daemon's");
  assert(!existsSync(`${folder.path}/drift`));
  assert(
    allowed.code === 0 && /time set \+(2000\.0|1999\.9).*not applied/.test(allowed.stdout),
    allowed.stdout,
  );
  assert.equal(powerless.code, 1);
  assert.match(powerless.stderr, /system clock is off by .* not set: .*CAP_SYS_TIME/);
});

Deno.test("-q fails if it is stopped before it has set the clock", async () => {
  using folder = scratch();
  const path = folder.write("ntp.conf", `server 127.0.0.1 port ${freePort()}`);
  await using daemon = new Process([...NTPD, "-q", "-d", "-c", path]);
  await daemon.waitFor(/ is running/);
  const { code, stderr } = await daemon.stop();
  assert(code === 1 && /before the clock was set/.test(stderr), stderr);
});

testWith(["namespaces", "python3"], "it serves, and stops, while many lookups hang", async () => {
  await using network = await createNetwork(1);
  const [host] = network.hosts;
  using folder = scratch();
  await using silent = host.start([
    "python3",
    "-uc",
    `import socket, time
s = socket.socket(type=socket.SOCK_DGRAM); s.bind(("127.0.0.1", 53)); print("bound"); time.sleep(90)`,
  ]);
  await silent.waitFor(/bound/);
  const resolver = folder.write("resolv.conf", "nameserver 127.0.0.1\noptions timeout:30\n");
  const mount = `mount --bind ${resolver} /etc/resolv.conf && exec "$@"`;
  const on = { prefix: [...host.prefix, "unshare", "-m", "sh", "-c", mount, "-"] };
  const names = Array.from({ length: 80 }, (_, i) => `restrict host${i}.test\n`).join("");
  await using daemon = await startDaemon(names + ORPHAN, { on, folder });
  assert.match((await host.run([...NTPD, "sntp", "127.0.0.1"])).stdout, / s5 /);
  assert.equal((await daemon.stop()).code, 0);
});

Deno.test("without -n it detaches; -w waits for synchronisation, or says that it timed out", async () => {
  await using server = await startSkewed(0);
  using folder = scratch();
  for (const [source, wait, status] of [[server.line, "30", 0], ["", "0.2", 110]]) {
    const port = freePort();
    const path = folder.write("ntp.conf", `port ${port}\ninterface listen 127.0.0.1\n${source}\n`);
    const { code, stderr } = await run(
      [...NTPD, "-c", path, "-w", wait, "-p", "pid", "-l", "log"],
      { cwd: folder.path },
    );
    const pid = Number(folder.read("pid"));
    try {
      assert.equal(code, status, stderr);
      assert.equal((await ask(port)).stratum, status ? 0 : 2);
      assert.equal(Number(Deno.readTextFileSync(`/proc/${pid}/stat`).split(" ")[5]), pid);
    } finally {
      Deno.kill(pid, "SIGTERM");
      await eventually(() => !existsSync(`${folder.path}/pid`));
    }
  }
});

testWith(
  ["namespaces"],
  "with -u and -i every thread gives up root, and time and ntpq are still served",
  async () => {
    await using network = await createNetwork(1);
    const [on] = network.hosts;
    using folder = scratch();
    await using daemon = await startDaemon(ORPHAN, {
      on,
      folder,
      flags: ["-u", "nobody", "-i", folder.path],
    });
    assert.equal(Deno.readLinkSync(`/proc/${daemon.pid}/root`), folder.path);
    for (const { name } of Deno.readDirSync(`/proc/${daemon.pid}/task`)) {
      assert.match(
        Deno.readTextFileSync(`/proc/${daemon.pid}/task/${name}/status`),
        /^Uid:(\t65534){4}$[^]*^CapPrm:\t0+$/m,
      );
    }
    assert.match((await on.run([...NTPD, "ntpq", "-c", "rv 0 stratum"])).stdout, /stratum=5/);
  },
);

testWith(["python3"], "systemd hears that it is ready, alive and stopping", async () => {
  const name = `ntpd-ts-${crypto.randomUUID()}`;
  await using manager = new Process([
    "python3",
    "-uc",
    `
import socket
s = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM); s.bind("\\0${name}"); s.settimeout(60); print("bound")
while True: print(s.recv(999).decode())`,
  ]);
  await manager.waitFor(/bound/);
  await using daemon = await startDaemon(ORPHAN, {
    env: { NOTIFY_SOCKET: `@${name}`, WATCHDOG_USEC: "300000" },
  });
  await manager.waitFor(/READY=1[^]*(WATCHDOG=1\n){3}/);
  await daemon.stop();
  await manager.waitFor(/STOPPING=1/);
});

testWith(
  ["namespaces"],
  "the quick start says that there is no network, and serves the local clock",
  async () => {
    await using network = await createNetwork(1);
    const [on] = network.hosts;
    await using daemon = on.start([...NTPD, "--quick-start"]);
    await daemon.waitFor(/no network.*stratum 12/);
    assert.match((await on.run([...NTPD, "sntp", "127.0.0.1:12123"])).stdout, / s12 /);
  },
);
