import assert from "node:assert/strict";
import { PEERS, program, testWith } from "../support/needs.ts";
import { createNetwork } from "../support/network.ts";
import { NTPSEC_ENV } from "../support/peers.ts";
import { scratch, startDaemon } from "../support/process.ts";

const NEEDS = ["namespaces", "ntpq", "check_ntp_peer", "ntpstat", "collectd"];

/** Asks the daemon at 192.0.2.2 for the time from each of a few hundred loopback addresses. */
const CLIENTS = `
import socket
for i in range(400):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as s:
        s.bind((f"127.1.{i >> 8}.{i & 255}", 0))
        s.settimeout(10)
        s.sendto(b"\\x23" + bytes(39) + b"12345678", ("192.0.2.2", 123))
        s.recv(48)
`;

testWith(NEEDS, "monitors that speak modes 6 and 7 read our daemon", async (test) => {
  await using network = await createNetwork(2);
  const [upstream, us] = network.hosts;
  using folder = scratch();
  const keys = folder.write("ntp.keys", "1 MD5 secret\n");
  await using _server = await startDaemon("tos orphan 1 orphanwait 0", { on: upstream });
  await using daemon = await startDaemon(
    `server ${upstream.address} minpoll 0 maxpoll 0
    server 127.127.1.0
    fudge 127.127.1.0 stratum 10
    pool pool.invalid
    keys ${keys}
    trustedkey 1
    controlkey 1
    setvar filler=${"x".repeat(300)} default
    enable mode7`,
    { on: us, folder },
  );
  await daemon.waitFor(/clock_sync/);

  async function output(name, ...args) {
    const { code, stdout, stderr } = await us.run([program(name), ...args], { env: NTPSEC_ENV });
    assert.equal(code, 0, stdout + stderr);
    assert.doesNotMatch(stdout + stderr, /Unknown variable|Traceback|\*\*\*|unexpected/);
    return stdout;
  }
  const ntpq = (...commands) =>
    output("ntpq", "-n", ...commands.flatMap((command) => ["-c", command]), "127.0.0.1");

  await test.step("NTPsec's ntpq: peers and variables", async () => {
    const peers = await output("ntpq", "-pn", "127.0.0.1");
    assert.match(peers, /^\*192\.0\.2\.1 +\.ORPH\. +1 u +\S+ +1 +\d+ +\d+\.\d+ +-?\d+\.\d+/m);
    assert.match(peers, /^ 127\.127\.1\.0 +\.LOCL\. +10 /m);
    assert.match(peers, /^ pool\.invalid +\.POOL\. +16 p /m);
    assert.match(await ntpq("rv"), /leap_none, sync_ntp.*stratum=2.*refid=192\.0\.2\.1/s);
    const [, clock] = /^ 127\.127\.1\.0 +\.LOCL\. +(\d+)/m.exec(await ntpq("apeers"));
    assert.match(await ntpq(`cv ${clock}`), /stratum=10,\s+refid="?LOCL/);
  });

  await test.step("NTPsec's ntpq: mrulist and the statistics", async () => {
    assert.equal((await us.run(["python3", "-c", CLIENTS])).code, 0);
    assert.equal((await ntpq("mrulist")).match(/ 3 4 +1 .* 127\.1\.\d+\.\d+$/gm).length, 400);
    const statistics = await ntpq(
      ..."sysstats,sysinfo,kerninfo,iostats,timerstats,authinfo,monstats,pstats &1".split(","),
    );
    assert(/processed for time: +(\d+)/.exec(statistics)[1] > 400);
    assert.match(statistics, /addresses in use: +401/);
    assert.match(statistics, /frequency tolerance: +500/);
  });

  await test.step("NTPsec's ntpq: with the control key", async () => {
    const commands = [":config setvar site=lab", "rv 0 site", "ifstats", "reslist"];
    const text = await output(
      "ntpq",
      ...["-n", "-k", keys, "-a", "1", ...commands.flatMap((command) => ["-c", command])],
      "127.0.0.1",
    );
    assert.match(text, /site="?lab.*v4wildcard.*0\.0\.0\.0\/0\s+noquery/s);
  });

  await test.step("check_ntp_peer", async () => {
    const limits = "-w 0.1 -c 1 -W 1 -C 1 -j 100 -k 200 -m 1: -n 1:".split(" ");
    const text = await output("check_ntp_peer", "-H", "127.0.0.1", ...limits);
    assert.match(text, /^NTP OK: Offset \S+ secs, jitter=\d\S+, stratum=1, truechimers=1/);
  });

  await test.step("ntpstat", async () => {
    assert.match(
      await output("ntpstat"),
      /^synchronised to NTP server \(192\.0\.2\.1\) at stratum 2\s+time correct to within \d+ ms\s+polling server every 1 s/,
    );
  });

  await test.step("collectd", async () => {
    const path = folder.write(
      "collectd.conf",
      `Hostname "test"
      BaseDir "${folder.path}"
      PluginDir "${PEERS}/usr/lib/collectd"
      TypesDB "${PEERS}/usr/share/collectd/types.db"
      Interval 0.3
      LoadPlugin csv
      LoadPlugin ntpd
      <Plugin ntpd>
        Host "127.0.0.1"
        ReverseLookups false
      </Plugin>
      <Plugin csv>
        DataDir "stderr"
      </Plugin>\n`,
    );
    await using collectd = us.start([program("collectd"), "-f", "-C", path]);
    const value = async (name) =>
      Number((await collectd.waitFor(new RegExp(`ntpd/${name}"? \\S+ [\\d.]+:(-?[\\d.]+)`)))[1]);
    assert(Math.abs(await value("time_offset-192.0.2.1")) < 0.1);
    assert(await value("delay-192.0.2.1") < 0.1);
    assert(Math.abs(await value("frequency_offset-loop")) <= 500);
  });
});
