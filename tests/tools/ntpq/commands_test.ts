import assert from "node:assert/strict";
import { symmetricKey } from "../../../src/keys/key_ring.ts";
import { decodeKey } from "../../../src/keys/key_types.ts";
import { main } from "../../../src/tools/ntpq/main.ts";
import { ErrorCode } from "../../../src/wire/mode6.ts";
import { controlDaemon, daemonWith, portClosed, runIn } from "../query/stand_in.ts";

const DAEMON = daemonWith({
  0: [0x0615, "leap=0, stratum=2, offset=0.5"],
  7: [0x961a, "srcadr=192.0.2.2, reach=0xff, hmode=3"],
  9: [0x8011, "srcadr=192.0.2.3, reach=0x0, unreach=9, hmode=3, flash=0x1000"],
});
const commands = (...lines) => lines.flatMap((line) => ["-c", line]);

Deno.test("a daemon that is away gets one line, after one request and its retry", async () => {
  const silent = await runIn(main, commands("rv", "peers", "mrulist"), () => []);
  assert.match(silent.stderr, /^ntpq: localhost: timed out, nothing received; .*noquery\n$/);
  assert.deepEqual([silent.code, silent.stdout, Math.round(silent.elapsed)], [1, "", 10]);
  assert.deepEqual(silent.requests[1], silent.requests[0]);

  for (
    const [host, line] of [
      ["[::1]:1230", "[::1]:1230: Connection refused; is ntpd running?"],
      ["nowhere", "nowhere: Name or service not known"],
      ["localhost:0", "localhost:0: the port must be a number from 1 to 65535"],
    ]
  ) {
    const { code, stderr } = await runIn(main, [...commands("mrulist", "rv"), host], portClosed);
    assert.deepEqual([code, stderr], [1, `ntpq: ${line}\n`]);
  }
});

Deno.test("the other addresses of a name are tried, and the other hosts", async () => {
  const hosts = { closed: ["::1", "127.0.0.1"], mute: ["::2", "127.0.0.1"] };
  const answer = (packet, { address }, world) =>
    address === "::1" ? portClosed() : address === "::2" ? [] : DAEMON(packet, {}, world);
  const run = await runIn(main, ["-c", "rv 0 leap", "closed", "::1", "mute"], answer, { hosts });
  assert.deepEqual(run.stdout.match(/^server=\S+/gm), ["server=closed", "server=mute"]);
  assert.equal(run.code, 1);
});

Deno.test("fragments may come in any order, among strays; a lost one is an error", async () => {
  const long = daemonWith({ 0: [0, `note=${"x".repeat(1000)}`] });
  const stray = (packet) =>
    Uint8Array.from(packet, (byte, at) => at === 3 ? byte ^ 1 : at > 20 ? 33 : byte);
  const muddled = (...args) => long(...args).reverse().flatMap((packet) => [stray(packet), packet]);
  assert.match((await runIn(main, commands("rv"), muddled)).stdout, /^note=x{1000}$/m);
  const lossy = await runIn(main, commands("rv"), (...args) => long(...args).slice(1));
  assert.deepEqual([lossy.code, lossy.stderr], [1, "***Response from server was incomplete\n"]);
});

Deno.test("the lines of ntpstat and of ntpd_metrics.py", async () => {
  const raw = await runIn(main, commands("timeout 100", "raw", "rv 0"), DAEMON);
  assert.match(raw.stdout, /^associd=0 status=0x0615,\nleap=0, stratum=2/m);
  const named = await runIn(main, commands("rv 0 leap,stratum,offset"), DAEMON);
  assert.equal(named.stdout, "leap=00, stratum=2, offset=+0.5\n");
});

Deno.test("commands may be piped and shortened; a bad one fails the run but not the rest", async () => {
  const piped = ["# note", "", "p", "nonsense", "rv 99999", "rv &3", "pstats", "as", "q", "rv"];
  const { code, stdout, stderr, prompts } = await runIn(main, [], DAEMON, { piped });
  assert.deepEqual(stderr.trimEnd().split("\n"), [
    "***Command `p' ambiguous: peers, passociations, pstats, passwd",
    "***Command `nonsense' unknown",
    '***An association ID must be a whole number from 0 to 65535, not "99999"',
    "***There is no association &3: the server has 2",
    "***usage: pstats assocID",
  ]);
  assert.match(stdout, /^ind assid[^]*mobilize +1\n$/);
  assert.deepEqual([code, prompts.join("")], [1, ""]);
});

Deno.test("the list of variables, ranges and redirection", async () => {
  const script = commands("addvars a,b=1 c", "rmvars c", "showvars", "mrl &1 &2 > /etc/out");
  const { stdout, files, requests } = await runIn(main, ["-n", ...script], DAEMON);
  assert.equal(stdout.trim(), "a\nb=1");
  assert.match(files.text("/etc/out"), /^srcadr=192.0.2.2.*\n\nsrcadr=192.0.2.3/);
  assert.match(new TextDecoder().decode(requests.at(-1)), /a,b=1\0/);
});

Deno.test("a summary shows what the daemon has, though it lacks a variable", async () => {
  const daemon = controlDaemon(({ text }) =>
    text.includes("overruns") || text.includes("nts")
      ? { error: ErrorCode.unknownVariable }
      : { data: `${text}=3` }
  );
  const { stdout, stderr } = await runIn(main, commands("timerstats", "ntsinfo"), daemon);
  assert.equal(stdout.trim(), "time since reset:    3\ncalls to transmit:   3");
  assert.match(stderr, /none of the variables of ntsinfo/);
});

Deno.test("why explains each source, or the one that is named", async () => {
  const all = JSON.parse((await runIn(main, ["--json", "-c", "why"], DAEMON)).stdout);
  assert.deepEqual([all.synchronised, all.sources.map(({ used }) => used)], [true, [true, false]]);
  const { stdout } = await runIn(main, commands("why 192.0.2.3"), DAEMON);
  assert.match(stdout, /\n192\.0\.2\.3: .*no reply.*\n +Try: /);
  assert.doesNotMatch(stdout, /\n192\.0\.2\.2:/);
});

const KEY = symmetricKey(decodeKey(5, "SHA1", "open>sesame"));
const GUARDED = controlDaemon(({ mac, text }) =>
  mac?.keyId !== 5 || !KEY.verify(mac.covered, mac.digest)
    ? { error: ErrorCode.permission }
    : text === "silence"
    ? undefined
    : { data: text === "wrong" ? "error: no\r\n" : "Config Succeeded\r\n" }
);
const KEY_FILES = {
  "/etc/keys": "5 SHA1 open>sesame\n",
  "/etc/ntp.conf": "keys /etc/keys\ncontrolkey 5\n",
};

Deno.test("the key is asked for once, and its secret unseen", async () => {
  const typed = ["keytype sha1", ":config a", "5", "open>sesame", ":config b"];
  const { stdout, prompts } = await runIn(main, [], GUARDED, { typed });
  assert.equal(stdout, "Config Succeeded\n".repeat(2));
  assert.deepEqual(prompts, [
    "ntpq> ",
    "ntpq> ",
    "Keyid: ",
    "(unseen) SHA1 Password: ",
    "ntpq> ",
    "ntpq> ",
  ]);
});

Deno.test("the key may come from commands, from a file, or from the local daemon's files", async () => {
  const attempt = (...args) =>
    runIn(main, [...args, "-c", ":config a"], GUARDED, { files: KEY_FILES });
  assert.equal(
    (await attempt("::2", ...commands("keyid 5", "keytype SHA1", "passwd open>sesame"))).code,
    0,
  );
  assert.equal((await attempt("::2", "-k", "/etc/keys", "-a", "5")).code, 0);
  assert.equal((await attempt()).code, 0);
  assert.match((await attempt("-k", "/etc/keys", "-a", "6")).stderr, /has no usable key 6/);
  for (const host of ["192.0.2.1", "localhost:1230"]) {
    const { stderr, requests } = await attempt(host);
    assert.match(stderr, /needs the daemon's controlkey/);
    assert.deepEqual(requests, []);
  }
});

Deno.test("config-from-file reports each line, and stops when the daemon does", async () => {
  const files = { ...KEY_FILES, "/etc/more": 'a "#" # note\n\nwrong\nsilence\nb\n' };
  const { code, stdout } = await runIn(main, commands("config-from-file /etc/more"), GUARDED, {
    files,
  });
  assert.equal(code, 1);
  assert.match(
    stdout,
    /\nLine No: 1 Config Succeeded: a "#"\nLine No: 3 error: no: wrong\nLine No: 4 .*timed out.*\nSubsequent/,
  );
});

Deno.test("a list that takes several replies is shown whole", async () => {
  const daemon = controlDaemon(({ text }) => ({
    data: text.endsWith("skip=1")
      ? "addr.0=::, mask.0=ff00:ff::"
      : "addr.0=10.0.0.0, mask.0=255.192.0.0, omitted=1",
  }));
  const { stdout } = await runIn(main, commands("reslist"), daemon, { files: KEY_FILES });
  assert.match(stdout, /10\.0\.0\.0\/10\n.*\n +0 :: ff00:ff::\n/);
});

Deno.test("a clock's reference ID is text, even where NTPsec sends it as an address", async () => {
  const daemon = controlDaemon(() => ({ data: "refid=71.80.83.0" }));
  const { stdout } = await runIn(main, commands("cv 0 refid", "rv 0 refid"), daemon);
  assert.equal(stdout, "refid=GPS\n\nrefid=71.80.83.0\n");
});
