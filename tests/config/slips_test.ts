import assert from "node:assert/strict";
import { defaultConfig } from "../../src/config/config.ts";
import { applyText } from "../../src/config/parse.ts";
import { addressesToBind } from "../../src/daemon/interface_rules.ts";
import { check, finds } from "./support.ts";

const severities = (text) =>
  check(text).findings.map(({ severity }) => severity).filter((each) => each !== "warning");

/** A line, and what is left of it. */
const KEPT = {
  "server a.example iburst ibrust prefer": "server a.example iburst",
  "server a.example iburst;": "server a.example iburst",
  "server a.example minpoll 4, maxpoll 6": "server a.example minpoll 4",
  "server a.example version 9 prefer": "server a.example prefer",
  "server a.example key 1 ibrust": "server a.example key 1",
  "server a.example minpoll x": undefined,
  "server a.example port 0": undefined,
  "fudge 127.127.28.0 time1 0.420 refid GPS prefer": "fudge 127.127.28.0 time1 0.420 refid GPS",
  "fudge 127.127.28.0 stratum 99 time1 0.420": "fudge 127.127.28.0 time1 0.420",
  "fudge 127.127.28.0 time1 0.420 refid; GPS": "fudge 127.127.28.0 time1 0.420",
  "refclock shm unit 2 time1 0.1 // GPS": "refclock shm unit 2 time1 0.1",
  "tos ceiling 99 floor 2": "tos floor 2",
  "tinker step 0,5": undefined,
  "driftfile /var/lib/ntp/drift old": "driftfile /var/lib/ntp/drift",
  "statistics loopstats perstats rawstats": "statistics loopstats",
  "enable auth monitr": "enable auth",
  "interface listen eth0 eth1": "interface listen eth0",
  "interface listen eth0,eth1": "interface listen eth0",
  "interface listen 192.0.2.1,192.0.2.2": "interface listen 192.0.2.1",
  "interface ignore all;": "interface ignore all",
  "interface listen 192.0.2.300": "interface listen 192.0.2.300",
  "server ntp1 ntp2": "server ntp1",
  "server a.example iburst // has no key": "server a.example iburst",
  "server a.example nts aead AES iburst": "server a.example nts aead AES iburst",
  "nts aead AES": "nts aead AES",
  "// restrict default noquery": undefined,
  "; restrict default noquery": undefined,
  "bindaddress 0.0.0.0": undefined,
  "fudge 127.127.28.0 refid Zürich time1 0.420": "fudge 127.127.28.0 time1 0.420",
  "logconfig =syncall +clocks +peerall": "logconfig =syncall +peerall",
  "tos basedate 2019-13-01 floor 2": "tos floor 2",
  "includefile /absent // the local rules": undefined,
  "nts enable please": "nts enable",
  "restrict :1": undefined,
  "restrict 127.0.0.1;": "restrict 127.0.0.1",
  "restrict default;": "restrict default",
  "restrict 192.0.2.0 mask 255.255.255.0;": "restrict 192.0.2.0 mask 255.255.255.0",
  "server a.example iburst backup ntp server": "server a.example iburst",
  "restrict 127.0.0.1 192.0.2.2": "restrict 127.0.0.1",
  "restrict 192.0.2.0 mask ffff::": undefined,
  "restrict default noquery limited kodd": "restrict default noquery limited",
  "restrict default noquery nomodfy": "restrict default noquery",
  "restrict default noquery;": "restrict default noquery",
  "restrict default noquery (everyone else)": "restrict default noquery",
  "unrestrict 192.0.2.1 noqeury": undefined,
};

Deno.test("a slip costs what it costs under ntpd, and is an error", () => {
  for (const [line, kept] of Object.entries(KEPT)) {
    assert.deepEqual([check(line).config.lines[0], severities(line)], [kept, ["error"]], line);
  }
  finds("dscp 1 2", "error", /the line is used up to "2"/);
});

Deno.test("a flag of a clock may be true, false, or any number", () => {
  const text = "server 127.127.28.0\nfudge 127.127.28.0 flag1 true flag2 false flag3 2 time1 0.42";
  const fudge = finds(text, "error", /2 is taken as 1/, 2).config.fudges.get("127.127.28.0");
  assert.partialDeepStrictEqual(fudge, { flag1: true, flag2: false, flag3: true, time1: 0.42 });
});

Deno.test("what only the peers' grammars give a meaning costs a line nothing", () => {
  const { config } = check(`server 127.127.28.0 xleave bias 0.1 holdover 9 prefer
    fudge 127.127.28.0 refid "GPS " time1 0.42`);
  assert(config.clocks.get("127.127.28.0").options.prefer);
  assert.partialDeepStrictEqual(config.fudges.get("127.127.28.0"), {
    referenceId: "GPS ",
    time1: 0.42,
  });
});

Deno.test("a rule that listens on a bad target opens no more than its address", () => {
  const { config } = check("interface listen 192.0.2.1/33\ninterface listen 192.0.2.300/24");
  const links = ["192.0.2.1", "192.0.2.2"].map((address) => ({ name: "eth0", address }));
  assert.deepEqual(addressesToBind(config, links), ["192.0.2.1"]);
});

Deno.test("trustedkey keeps the keys before a stray word, and those beside a bad ID", () => {
  const { trustedKeys } = check("trustedkey 1 70000 (3 ... 4) x 5").config;
  assert.deepEqual([...trustedKeys.subarray(0, 6)], [0, 1, 0, 1, 1, 0]);
});

Deno.test("a slip is fatal if what it costs keeps someone out", () => {
  for (
    const text of [
      "server a.example ibrust key 1",
      "server a.example nts ibrust ca /etc/ca",
      "restrict default nomodify,noquery",
      "restrict default nomodify nostats",
      "restrict 192.0.2.0 ignore 192.0.2.1",
      "restrict 192.0.2.1 ntport",
      "restrict default nomodify\nrestrict 192.0.2.300 noquery",
      "restrict default ignore\nrestrict 192.0.0.0/8\nrestrict 192.0.2.300 noquery",
      "restrict -4 default ignore\nrestrict 2001:db8:::1 noquery",
      "interface ignore eth0 eth1",
      "interface ignore eth0,eth1",
      "interface ignore 192.0.2.300",
      "bindaddress 192.0.2.1",
      "server a.example ibrust key1",
      "interface lisen eth0",
      "interface listen all\ninterface ignor eth0",
      "server a.example iburst ntp",
      "server a.example perfer ntp",
      "restrict 192.0.2.1, 192.0.2.2 ignore",
      "restrict 192.0.2.0 mask 255.255.255.0, nomodify",
      "restrict 192.0.2.0/24 mask 255.255.0.0 ignore",
      "nts enable please ca /etc/ca",
    ]
  ) assert.deepEqual(severities(text), ["fatal"], text);
});

Deno.test("a bad rule that the wider rules make up for is skipped", () => {
  assert.deepEqual(severities("restrict 192.0.2.300 nomodify\nrestrict default ignore"), ["error"]);
  assert.deepEqual(severities("restrict default noquery\nrestrict 10.0.0/8 nomodify"), ["error"]);
});

Deno.test("a bad listen rule is skipped if another rule keeps its address closed", () => {
  assert.deepEqual(severities("interface lisen eth0\ninterface ignore all"), ["error"]);
  assert.deepEqual(severities("interface listen eth0\ninterface listen"), ["error"]);
});

Deno.test("a network may have both a length and the same mask, as in NTPsec", () => {
  assert.deepEqual(severities("restrict 192.0.2.0/24 mask 255.255.255.0 ignore"), []);
});

Deno.test("a rule whose mask has no room is fatal, unless it only grants", () => {
  const masks = (flags) =>
    Array.from(
      { length: 300 },
      (_, n) => `restrict 10.0.0.0 mask 255.${n >> 8}.${n & 255}.1 ${flags}`,
    )
      .join("\n");
  assert.deepEqual(severities(masks("ignore")), ["fatal"]);
  assert.deepEqual(severities(masks("")), ["error"]);
});

Deno.test("a remote line with a slip changes nothing", () => {
  const config = defaultConfig();
  applyText(config, "server a.example ibrust\ntrustedkey 1 x", "", { remote: true });
  assert.deepEqual(config, defaultConfig());
});
