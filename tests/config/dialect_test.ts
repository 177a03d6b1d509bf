import assert from "node:assert/strict";
import { loadConfig } from "../../src/config/load.ts";
import { linuxFiles } from "../../src/host/linux/files.ts";
import { encodeControl, Opcode } from "../../src/wire/mode6.ts";
import { decodeHeader } from "../../src/wire/packet.ts";
import { SimDevices } from "../drivers/sim_devices.ts";
import { SimFiles } from "../sim/files.ts";
import { World } from "../sim/world.ts";
import { request } from "../support/client.ts";
import { scratch } from "../support/process.ts";
import { check, clean, finds } from "./support.ts";

const US = "192.0.2.100";
const QUERY = encodeControl({ version: 2, opcode: Opcode.readStatus });

function loadFrom(path, text, others = {}) {
  return loadConfig(new SimFiles(() => 0, { [path]: text, ...others }), path).config;
}

Deno.test("the directory chooses the dialect, unless a line does, wherever that stands", () => {
  const kind = (path, text, others) =>
    loadFrom(path, `peer 192.0.2.1\n${text}`, others).sources[0].kind;
  assert.equal(kind("/etc/ntp.conf", ""), "peer");
  assert.equal(kind("/etc/ntpsec/ntp.conf", ""), "server");
  assert.equal(kind("/etc/ntpsec/ntp.conf", "dialect ntpd"), "peer");
  assert.equal(kind("/etc/ntp.conf", "includefile a", { "/etc/a": "dialect ntpsec" }), "server");
  assert.deepEqual(loadFrom("/etc/ntpsec/ntp.conf", "dscp 1").lines, ["dialect ntpsec", "dscp 1"]);
});

Deno.test("a link or a relative path does not hide the directory", () => {
  using folder = scratch();
  Deno.mkdirSync(`${folder.path}/ntpsec`);
  Deno.symlinkSync(folder.write("ntpsec/ntp.conf", ""), `${folder.path}/ntp.conf`);
  folder.write("other.conf", "");
  const dialects = ["ntp.conf", "ntpsec/./ntp.conf", "other.conf"]
    .map((name) => loadConfig(linuxFiles, `${folder.path}/${name}`).config.dialect);
  assert.deepEqual(dialects, ["ntpsec", "ntpsec", "ntpd"]);
});

Deno.test("NTPsec's dialect has its defaults, and Debian's paths where only those exist", () => {
  const config = loadFrom("/etc/ntpsec/ntp.conf", "", { "/etc/ntpsec/key.pem": "" });
  assert.partialDeepStrictEqual(config, {
    mru: { maxAge: 3600, minAge: 64 },
    nts: { privateKey: "/etc/ntpsec/key.pem", certificate: "/etc/ntp/cert-chain.pem" },
  });
});

Deno.test("in NTPsec's dialect, no stranger becomes a peer, and maxpoll is not raised", async () => {
  const world = new World();
  const { timekeeper } = await world.addDaemon(US, "dialect ntpsec\ndisable auth");
  assert.deepEqual([world.ask(request({ mode: 1 }), US), timekeeper.sources.size], [[], 0]);
  const { config } = finds("server a.example minpoll 12\ndialect ntpsec", "warning", /add maxpoll/);
  assert.partialDeepStrictEqual(config.sources[0].options, { minPoll: 10, maxPoll: 10 });
});

Deno.test("nts port and extra port are a second UDP port in NTPsec's dialect alone", () => {
  for (const line of ["nts port 8123", "extra port 8123"]) {
    const config = clean(`${line}\ndialect ntpsec`);
    assert.deepEqual([config.extraPort, config.nts.port], [8123, 4460]);
    assert.equal(finds(line, "warning", /dialect ntpsec/).config.extraPort, undefined);
  }
  assert.equal(check("nts port 8123").config.nts.port, 8123);
});

Deno.test("--check looks for the files of an NTS server that no line names", () => {
  const said = check("nts enable key /k", { "/k": "" }).findings.map(({ message }) => message);
  assert.match(said.join(), /certificate \/etc\/ntp\/cert-chain.pem is not on this machine/);
  assert.doesNotMatch(said.join(), /private key/);
});

Deno.test("a long key is cut in NTPsec's dialect, and is warned of in ntpd's", async () => {
  const files = { "/etc/keys": `1 SHA512 ${"ab".repeat(64)}` };
  const text = "keys /etc/keys\ntrustedkey 1\n";
  finds(text, "warning", /first 32 bytes of key 1/, 1, files);
  for (const [dialect, length] of [["ntpd", 64], ["ntpsec", 32]]) {
    const { keys } = await new World().addDaemon(US, `${text}dialect ${dialect}`, { files });
    assert.equal([...keys.trustedEntries()][0].secret.length, length);
  }
});

Deno.test("in NTPsec's dialect, restrict default adds to noquery", async () => {
  for (
    const [text, replies] of [
      ["restrict default nomodify", 1],
      ["dialect ntpsec\nrestrict default nomodify", 0],
      ["dialect ntpsec\nunrestrict default noquery", 1],
      ["dialect ntpsec\nrestrict 192.0.2.200 version", 0],
      // The rule for sources is only for those that would be shut out.
      ["dialect ntpsec\nrestrict source\nserver 192.0.2.200", 0],
      ["dialect ntpsec\nrestrict default ignore\nrestrict source\nserver 192.0.2.200", 1],
    ]
  ) {
    const world = new World();
    await world.addDaemon(US, text);
    assert.equal(
      world.ask(QUERY, US).filter((bytes) => (bytes[0] & 7) === 6).length,
      replies,
      text,
    );
  }
});

Deno.test("statistics have the names and columns of their dialect", async () => {
  for (
    const [dialect, clock, raw, system] of [["ntpd", "127.127.1.0", 17, 13], [
      "ntpsec",
      "LOCAL(0)",
      20,
      14,
    ]]
  ) {
    const world = new World();
    world.addServer("192.0.2.1");
    const sets = ["peerstats", "rawstats", "sysstats"].map((name) => `filegen ${name} type none`);
    const text = `dialect ${dialect}\nserver 127.127.1.0\nserver 192.0.2.1\nstatsdir /etc\n${
      sets.join("\n")
    }`;
    const host = world.addHost(US, { files: { "/etc/ntp.conf": "" } });
    new SimDevices(host);
    await world.addDaemon(US, text, { host });
    world.run(3700);
    const read = (name) => new TextDecoder().decode(host.files.read(`/etc/${name}`, 2 ** 20));
    assert(read("peerstats").includes(` ${clock} `), dialect);
    const columns = (name) => read(name).split("\n")[0].split(" ").length;
    assert.deepEqual([columns("rawstats"), columns("sysstats")], [raw, system]);
  }
});

/** What becomes of each packet, sent at these times: T for the time, K for a kiss, . for nothing. */
async function fates(text, times, packetAt = () => request()) {
  const { responder, host } = await new World().addDaemon(US, `tos orphan 2\n${text}`);
  return times.map((time, index) => {
    const now = host.clock.now() + BigInt(Math.round(time * 2 ** 32));
    const from = { address: "192.0.2.9", port: 5000 };
    const { kind, bytes } = responder.answer(packetAt(index), from, now, now, true, US);
    return kind !== "reply" ? "." : decodeHeader(bytes).referenceId === 0x52415445 ? "K" : "T";
  }).join("");
}

const every = (gap, length) => Array.from({ length }, (_, index) => index * gap);

Deno.test("NTPsec's dialect serves 20 at once, kisses 10 more, and serves one a second", async () => {
  const text = "dialect ntpsec\nrestrict default kod";
  assert.match(await fates(text, every(0.001, 40)), /^T{20}K{10}\.{10}$/);
  assert.match(await fates(text, every(1.05, 200)), /^T+$/);
  assert.match(await fates(text, every(0.5, 200)), /^T+K+\.+$/);
});

Deno.test("queries neither count against the rate limit, nor reset it", async () => {
  const alternating = (index) => index % 2 ? request() : QUERY;
  const times = (gap) => every(gap, 15).flatMap((time) => [time, time + 0.1]);
  const text = "restrict default limited\ndiscard average 0";
  assert.equal(await fates(text, times(1.3), alternating), ".T".repeat(15));
  assert.match(await fates("restrict default limited", times(0.2), alternating), /^(\.T){8}\.+$/);
});
