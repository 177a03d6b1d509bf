import assert from "node:assert/strict";
import { program, testWith } from "../support/needs.ts";
import { createNetwork } from "../support/network.ts";
import { startChrony, startNtpsec } from "../support/peers.ts";
import {
  eventually,
  freePort,
  NTPD,
  Process,
  run,
  scratch,
  startDaemon,
} from "../support/process.ts";
import { readAsTelegraf } from "../tools/ntpq/telegraf.ts";

const commands = (...lines) => lines.flatMap((line) => ["-c", line]);
const jsonLines = ({ stdout }) => stdout.trim().split("\n").map((line) => JSON.parse(line));
const SUMMARIES = [
  "sysinfo",
  "sysstats",
  "kerninfo",
  "monstats",
  "authinfo",
  "iostats",
  "timerstats",
];

/** The flags that give a key, and the configuration that accepts it. */
function keyIn(files) {
  const path = files.write("keys", "1 SHA1 00112233445566778899aabbccddeeff00112233\n");
  return [["-k", path, "-a", "1"], `keys ${path}\ntrustedkey 1\ncontrolkey 1\n`];
}

testWith(["namespaces", "chronyd", "ntpd"], "ntpq reads and steers NTPsec", async () => {
  await using network = await createNetwork(2);
  const [far, near] = network.hosts;
  using files = scratch();
  const [key, keyed] = keyIn(files);
  await using _ntpsec = await startNtpsec(
    `${keyed}restrict 127.0.0.1\nrestrict ::1\npool pool.invalid\nrefclock local stratum 12 noselect`,
    { on: near },
  );
  const tool = (...args) => near.run([...NTPD, ...args]);
  assert.equal((await tool("ntp-wait", "-n1")).code, 1);

  await using _chrony = await startChrony("local stratum 3\nallow", { on: far });
  const added = await tool(
    "ntpq",
    ...key,
    "-c",
    `:config server ${far.address6} iburst minpoll 0 maxpoll 0`,
  );
  assert.deepEqual([added.code, added.stdout], [0, "Config Succeeded\n"]);
  const rows = await eventually(async () => {
    const rows = readAsTelegraf((await tool("ntpq", "-np")).stdout);
    return rows.at(-1).tally === "*" && rows;
  });
  assert.deepEqual(rows.map(({ remote, t }) => `${remote} ${t}`), [
    "pool.invalid p",
    "LOCAL(0) l",
    `${far.address6} u`,
  ]);

  const script = commands(
    ...SUMMARIES,
    "ntsinfo",
    "rv &3",
    "cv &2",
    "mrulist",
    "reslist",
    "ifstats",
    "why",
  );
  const all = await tool("ntpq", "--json", ...key, ...script);
  assert.equal(all.code, 0, all.stderr);
  const by = Object.fromEntries(jsonLines(all).map((report) => [report.command, report]));
  assert.equal(by.readvar.variables.stratum, 3);
  assert.equal(by.readvar.variables.filtoffset.length, 8);
  assert.equal(by.ntsinfo.variables.nts_client_send, 0);
  assert(by.mrulist.clients.some(({ address }) => address === far.address6));
  assert(by.ifstats.interfaces.some(({ address }) => address === `${near.address}:123`));
  assert(by.why.sources.at(-1).used);
});

// Without the right to set the clock, NTPsec calls itself synchronised only as an orphan.
testWith(["namespaces", "ntpd"], "ntp-wait returns when NTPsec is synchronised", async () => {
  await using network = await createNetwork(1);
  const [host] = network.hosts;
  await using _ntpsec = await startNtpsec(
    "restrict 127.0.0.1\nrestrict ::1\ntos orphan 5 orphanwait 1",
    { on: host },
  );
  const { code, stdout } = await host.run([...NTPD, "ntp-wait", "-v", "-s.2"]);
  assert.deepEqual([code, stdout.endsWith("OK!\n")], [0, true]);
});

/** The same session must work on our daemon and on the classic one. */
async function steer(start, key, server) {
  const tool = (...args) => start(...args).finish();
  await using trap = start("ntptrap", ...key);
  await trap.waitFor(/trap set/);
  const changed = await tool(
    "ntpdc",
    "-n",
    ...key,
    ...commands(
      `addserver ${server} minpoll 4`,
      "peers",
      `unconfig ${server}`,
      "sysinfo",
      "reslist",
      "traps",
    ),
  );
  assert.equal(changed.code, 0, changed.stderr);
  assert.match(changed.stdout, /^=[\d.]+\.9 +\S+ +16 +16 /m);
  await trap.waitFor(/peer \d+ mobilize: .*srcadr=[\d.]+\.9[^]*demobilize/);
  assert.equal((await trap.stop()).code, 0);

  const script = commands(
    ...SUMMARIES,
    ':config setvar site = "a b"',
    "rv 0 site",
    "mrulist",
    "reslist",
    "ifstats",
    "why",
    "as",
  );
  const read = await tool("ntpq", "-n", ...key, ...script);
  assert.equal(read.code, 0, read.stderr);
  assert.match(read.stdout, /^site="?a b"?$/m);
  assert.equal(readAsTelegraf((await tool("ntpq", "-np")).stdout)[0].t, "l");
}

const MODE_7 = "requestkey 1\nenable mode7\nserver 127.127.1.0 minpoll 3";

Deno.test("the tools read and steer our daemon", async () => {
  using files = scratch();
  const [key, keyed] = keyIn(files);
  await using daemon = await startDaemon(keyed + MODE_7);
  const host = `localhost:${daemon.port}`;
  const start = (...args) => new Process([...NTPD, ...args, host], { cwd: files.path });
  const tool = (...args) => start(...args).finish();
  assert.equal((await tool("ntp-wait", "-s.2")).code, 0);
  await steer(start, key, "127.0.0.9");
  const added = commands(":config refclock local unit 1", "peers");
  assert.match((await tool("ntpq", "-n", ...key, ...added)).stdout, /^.127\.127\.1\.0 /m);
  await eventually(async () => /^.LOCAL\(1\) /m.test((await tool("ntpq", "-np")).stdout));
  assert.match((await tool("ntpdc", "-c", "traps")).stderr, /data not found/);

  await using sampler = start("ntploopstat", "-v", "-d.1", "-lloop.");
  const [lines] = await sampler.waitFor(/^(\d{5} [\d.]+ [-\d.]+ [-\d.]+ -?\d+\n){2}/);
  const written = [...Deno.readDirSync(files.path)].find(({ name }) => name.startsWith("loop."));
  assert(lines.startsWith(files.read(written.name).slice(0, 16)));
});

const REFERENCE = Deno.env.get("REFERENCE_NTPD");

if (REFERENCE) {
  testWith(["namespaces"], "the tools read and steer the classic daemon", async () => {
    await using network = await createNetwork(1);
    const [host] = network.hosts;
    using files = scratch();
    const [key, keyed] = keyIn(files);
    const path = files.write(
      "ntp.conf",
      `disable ntp kernel\ninterface listen all\ninterface ignore ipv6\n${keyed}${MODE_7}\n`,
    );
    await using daemon = host.start([`${REFERENCE}/ntpd`, "-n", "-c", path]);
    await daemon.waitFor(/Listening on routing socket/);
    const start = (...args) => host.start([...NTPD, ...args, "127.0.0.1"]);
    await steer(start, key, "192.0.2.9");
  });
}

testWith(["namespaces", "ntpstat"], "ntpstat works through our ntpq", async () => {
  await using network = await createNetwork(1);
  const [host] = network.hosts;
  await using daemon = await startDaemon("server 127.127.1.0 minpoll 3", { on: host });
  Deno.chmodSync(
    daemon.folder.write("ntpq", `#!/bin/sh\nexec ${NTPD.join(" ")} ntpq "$@"\n`),
    0o755,
  );
  const env = { PATH: `${daemon.folder.path}:/usr/bin:/bin` };
  await eventually(async () => {
    const { code, stdout } = await host.run([program("ntpstat")], { env });
    assert.match(stdout, /^synchronised to .* at stratum \d+\s+time correct to within \d+ ms/);
    return code === 0;
  });
});

Deno.test("a closed port gets one line and a failure; a closed pipe gets neither", async () => {
  const host = `127.0.0.1:${freePort()}`;
  await Promise.all(
    [["ntpq", "-p"], ["ntpdc", "-p"], ["ntp-wait"], ["ntptrap"], ["ntploopstat"]].map(
      async (args) => {
        const { code, stderr } = await run([...NTPD, ...args, host]);
        assert.deepEqual([code, stderr], [
          1,
          `${args[0]}: ${host}: Connection refused; is ntpd running?\n`,
        ]);
      },
    ),
  );
  const piped = await run([
    "bash",
    "-c",
    '"$@" | head -1; exit ${PIPESTATUS[0]}',
    "-",
    ...NTPD,
    "ntpq",
  ], { input: "help\n".repeat(100) });
  assert.deepEqual([piped.code, piped.stderr], [0, ""]);
});
