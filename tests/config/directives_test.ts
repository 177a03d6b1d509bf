import assert from "node:assert/strict";
import { defaultConfig } from "../../src/config/config.ts";
import { applyText } from "../../src/config/parse.ts";
import { Restrict } from "../../src/wasm/access_list.ts";
import { MAX_CLIENTS } from "../../src/wasm/client_list.ts";
import { check, clean, finds } from "./support.ts";

const LIMITED = "\nrestrict default limited";

Deno.test("tos sets every selection variable", () => {
  const config = clean(
    "tos beacon 60 ceiling 9 cohort 1 floor 2 maxclock 7 maxdist 3 minclock 4\n" +
      "tos mindist .2 minsane 2 orphan 5 orphanwait 10 bcpollbstep 3 basedate 2019-04-07",
  );
  assert.partialDeepStrictEqual(config.tos, {
    beacon: 60,
    ceiling: 9,
    cohort: true,
    floor: 2,
    maxClock: 7,
    maxDistance: 3,
    minClock: 4,
    minDistance: 0.2,
    minSane: 2,
    orphan: 5,
    orphanWait: 10,
    broadcastBackstepPolls: 3,
  });
  assert.equal(config.baseDate, Date.UTC(2019, 3, 7) / 1000);
  assert.equal(clean("tos basedate 25568").baseDate, 86400);
});

Deno.test("tinker reads each manual's units", () => {
  const tinker = (options) => clean(`tinker ${options}\ndiscipline classic`).tinker;
  assert.partialDeepStrictEqual(tinker("step 1 stepfwd 2 stepout 900 panic 0 huffpuff 7200"), {
    stepBack: 1,
    stepForward: 2,
    stepout: 900,
    panic: 0,
    huffPuff: 7200,
  });
  assert.equal(tinker("stepback 0").stepBack, 0);
  assert.equal(tinker("freq -16").frequency, -16e-6);
  assert.deepEqual([tinker("allan 11").allan, tinker("allan 1500").allan], [2048, 1500]);
  assert.equal(tinker("dispersion 20").dispersionRate, 20e-6);
  assert.equal(tinker("dispersion .00002").dispersionRate, 20e-6);
  assert.equal(finds("tinker huffpuff 60", "warning", /900/).config.tinker.huffPuff, 900);
});

Deno.test("switches, in today's spelling and xntpd's", () => {
  const { enabled } = clean("enable mode7 calibrate\ndisable pll auth unpeer_crypto_early");
  assert.partialDeepStrictEqual(enabled, { mode7: true, calibrate: true, ntp: false, auth: false });
  const old = (line) => finds(line, "warning", /obsolete, though obeyed/).config;
  assert.equal(old("authenticate no").enabled.auth, false);
  assert.equal(old("monitor no").enabled.monitor, false);
  assert.equal(old("pll no").enabled.ntp, false);
  assert.equal(old("precision -18").precision, -18);
  assert.equal(old("slewalways yes").tinker.stepForward, 0);
});

Deno.test("discard, limit and mru reach the rate limit and the list", () => {
  const discard = clean(`discard average 6 minimum 5 monitor 3000${LIMITED}`);
  assert.partialDeepStrictEqual(discard.rateLimit, { average: 64, guard: 3.5 });
  assert.equal(discard.mru.certainAge, 3000);
  assert.equal(clean(`discard minimum 0${LIMITED}`).rateLimit.guard, 0);
  assert.deepEqual(clean(`limit average 4\nlimit burst 10${LIMITED}`).rateLimit, {
    average: 0.25,
    burst: 40,
    guard: 0,
    kissInterval: 2,
  });
  assert.partialDeepStrictEqual(clean("mru maxdepth 5 maxmem 2 mindepth 3 maxage 9 minage 1").mru, {
    maxDepth: 32,
    minDepth: 3,
    maxAge: 9,
    minAge: 1,
  });
  assert.equal(clean("mru maxdepth -1").mru.maxDepth, MAX_CLIENTS);
  const config = clean(`clientlimit 3\nclientperiod 60\ndscp 0${LIMITED}`);
  assert.partialDeepStrictEqual(config, { clientLimit: 3, clientPeriod: 60, dscp: 0 });
});

Deno.test("every way to write an access rule", () => {
  const { restrictions, interfaceRules } = clean(`restrict --ipv6 DEFAULT ippeerlimit 2 noquery
    restrict [2001:DB8::]/32 ntpport serverresponse fuzz
    restrict [fe80::1]%eth0
    restrict 192.0.2.0 mask 255.255.255.0 nomodify
    unrestrict 192.0.2.0/24 nomodify
    unrestrict host.example
    delrestrict source 192.0.2.1
    nic ignore ALL
    interface listen eth0:1
    interface drop 192.0.2.0/25`);
  assert.partialDeepStrictEqual(restrictions, [
    { action: "add", target: "default", family: 6, flags: Restrict.noquery, peerLimit: 2 },
    {
      target: "2001:db8::",
      mask: "ffff:ffff::",
      ntpPort: true,
      flags: Restrict.serverresponsefuzz,
    },
    { target: "fe80::1%eth0" },
    { action: "add", mask: "255.255.255.0", flags: Restrict.nomodify },
    { action: "clear", mask: "255.255.255.0", flags: Restrict.nomodify },
    { action: "delete", target: "host.example" },
    { action: "delete", target: "192.0.2.1" },
  ]);
  assert.deepEqual(interfaceRules, [
    { action: "ignore", target: "all" },
    { action: "listen", target: "eth0:1" },
    { action: "drop", target: "192.0.2.0", mask: "255.255.255.128" },
  ]);
});

Deno.test("sources", () => {
  const config = clean(`server [2001:db8::1]:1123 minpoll 12 xmtnonce
    server -4 a.example:4461 nts maxpoll 4
    unconfig clock nmea unit 1
    unpeer 12345
    disable auth
    broadcastclient
    broadcastdelay 0.008`);
  assert.partialDeepStrictEqual(config.sources, [
    { host: "2001:db8::1", options: { port: 1123, minPoll: 12, maxPoll: 12 } },
    { host: "a.example", options: { family: 4, nts: { port: 4461 }, minPoll: 4, maxPoll: 4 } },
  ]);
  assert.deepEqual(config.unpeer, ["NMEA(1)", "12345"]);
  assert.equal(config.broadcastDelay, 0.004);
  assert.equal(check("broadcastdelay 0").config.broadcastDelay, undefined);
  assert(finds("server a.example noval", "warning", /add nts/).config.sources[0].options.nts);
  const mended = finds("server a.example maxpoll 99", "error", /from -4 to 17/).config;
  assert.equal(mended.sources[0].options.maxPoll, 17);
});

Deno.test("logconfig sets, adds and removes", () => {
  const logged = (line) => [...clean(line).logCategories].sort().join(" ");
  assert.equal(logged("logconfig=syncstatus +sysevents"), "syncstatus sysevents");
  assert.equal(logged("logconfig = allsync -syncinfo -allstatistics"), "syncevents syncstatus");
  assert.equal(clean("logconfig =all").logCategories.size, 16);
});

const ERRORS = {
  "sever a.example": /unknown directive "sever": did you mean server\?/,
  "server=a.example": /did you mean server\?/,
  "makestep 1 3": /another daemon's; use "tinker step"/,
  "constructor": /unknown directive/,
  "server": /the host is missing/,
  "server 192.0.2.300": /neither an address nor a name/,
  "server a.example,": /neither an address nor a name/,
  "server -6 192.0.2.1": /remove -6/,
  "server ntp ibrust": /did you mean iburst\?/,
  "server a.example minpoll 9 maxpoll 5": /swap them/,
  "pool 127.127.1.0": /use server/,
  "multicastclient 192.0.2.1": /no multicast address/,
  "tos": /option is missing/,
  "tos minclock 0": /at least 1/,
  "tos basedate 2026-02-30": /no date/,
  "tinker step 0,5": /must be a number/,
  "tinker panic 1e999": /must be a number/,
  "dscp 64": /from 0 to 63/,
  "dscp 1 2": /unexpected "2": write dscp NUMBER/,
  'driftfile "/var/lib/ntp/drift': /not closed/,
  "driftfile /var/lib/ntp/\x1b[2J": /control character/,
  "filegen loopstats file ../passwd": /not inside/,
  "logconfig +peers": /unknown keyword/,
  "authdelay soon": /must be a number/,
  [`server ${"a".repeat(5000)}`]: /longer than 4096/,
};

Deno.test("a bad line is an error that names its cure", () => {
  for (const [line, pattern] of Object.entries(ERRORS)) finds(line, "error", pattern);
  const { config } = finds("tos minclock 5 maxclock none", "error", /none/);
  assert.deepEqual(config.tos, defaultConfig().tos);
});

const FATAL = [
  "restirct default ignore",
  "restrictdefault ignore",
  "default noquery",
  "restrict defualt ignore",
  "restrict noquery nomodify",
  "restrict default noqeury",
  "restrict default,noquery",
  'restrict "default ignore',
  "restrict 192.0.2 ignore",
  "restrict 192.0.2.0/33 ignore",
  "restrict 192.0.2.0 netmask 255.255.255.0 noserve",
  "restrict 192.0.2.0 mask ffff:: ignore",
  "restrict 192.0.2.0/24 mask 255.0.0.0 nomodify",
  "interface ignore",
  "deny all",
  "includefile a b",
  "enable monitr auth",
  "server a.example key 70000",
  "server a.example kye 5",
  "server a.example key=5",
  "sever a.example key 5",
  "server a.example nts minpoll x",
  "server a.example nts key 1",
  "server a.example nts version 3",
  "peer a.example nts",
  `server a.example ${" ".repeat(20_000)} key 1`,
];

Deno.test("a slip that would open access or drop authentication is fatal", () => {
  for (const line of FATAL) assert.equal(finds(line, "fatal", /./).config.sources.length, 0);
});

const WARNINGS = {
  "authdelay 0.0001": /obsolete/,
  "mdnstries 5": /not supported/,
  "pollskewlist 6 2|4": /no effect/,
  "statistics usestats": /not recorded/,
  "mru initmem 4": /no effect/,
  "enable unpeer_crypto_nak_early": /no effect/,
  "ntpsigndsocket /run/samba": /without mssntp/,
  "restrict default kod": /without "limited"/,
  "restrict 0.0.0.0 ignore": /did you mean default/,
  "interface ignore al": /did you mean all/,
  "discard average 4": /add "limited"/,
  "leapsmearinterval 86400\ntinker step 0": /rules out the leap/,
  "nonvolatile 1e-6": /add driftfile/,
  "tinker allan 11": /discipline classic/,
  "ttl 1 2": /without manycastclient/,
  "tos floor 5 ceiling 5": /no stratum/,
  "tos minsane 11\npool a.example": /at most 10 sources/,
  "tos minsane 3\nserver a.example": /never set/,
  "server a.example ttl 3": /no effect/,
  "server 224.0.1.1": /multicast/,
  "server a.example key 1": /add "keys FILE"/,
  "server a.example autokey": /crypto/,
  "manycastclient 239.1.1.1": /without authentication/,
  "broadcastclient": /authenticated/,
  "driftfile /nowhere/drift": /\/nowhere is not on this machine/,
  "driftfile /var/lib/ntp/a\ndriftfile /var/lib/ntp/b": /no effect/,
  "leapfile /etc/leap": /not on this machine/,
  "statistics loopstats\nfilegen loopstats enable": /add statsdir/,
  "statistics loopstats\nstatsdir /var/log/ntp\ndisable stats": /disable stats/,
};

Deno.test("a line that cannot do what it says gets a warning", () => {
  for (const [text, pattern] of Object.entries(WARNINGS)) finds(text, "warning", pattern);
  finds("server a.example\nserver a.example", "warning", /already listed/, 2);
  finds("server a.example key 1\nkeys /etc/k", "warning", /trustedkey 1/, 1, {
    "/etc/k": "1 SHA1 secret",
  });
  clean("restrict default limited\nrestrict -4 default kod");
});

Deno.test("a rule that shuts out a source is named, and only then", () => {
  const shuts = (text, pattern, line = 1) => finds(text, "warning", pattern, line);
  shuts("restrict default ignore\npool a.example", /shuts out .* a\.example: .*restrict source/);
  shuts("restrict default notrust\nserver 192.0.2.1", /shuts out/);
  shuts("restrict default ignore\nrestrict 192.0.2.1\nserver a.example", /may shut out/);
  shuts("restrict source\nrestrict 192.0.2.1 noserve\nserver 192.0.2.1", /192\.0\.2\.1/, 2);
  shuts("restrict 192.0.0.0/8\nrestrict 192.0.2.0/24 ignore\nserver 192.0.2.1", /shuts/, 2);
  clean("restrict default ignore\nrestrict source nomodify\npool a.example");
  clean("restrict default ignore\nrestrict a.example\nserver a.example");
  clean("restrict 192.0.0.0/8 ignore\nrestrict 192.0.2.0/24\nserver 192.0.2.1");
  clean("restrict -6 default ignore\nserver 192.0.2.1");
  clean("restrict default ignore\nunrestrict default ignore\nserver 192.0.2.1");
  clean("restrict default nopeer\npool a.example");
  clean("restrict default notrust\nserver a.example nts");
});

Deno.test("no remote line can name a file (CVE-2015-5196)", () => {
  const named = ["logfile", "pidfile", "driftfile", "leapfile", "statsdir", "includefile"];
  const lines = [
    ...named.map((name) => `${name} /etc/passwd`),
    "filegen loopstats file passwd",
    "server a.example nts ca /etc/passwd",
    "enable mode7",
  ];
  const config = defaultConfig();
  assert.equal(applyText(config, lines.join("\n"), "", { remote: true }).length, lines.length);
  assert.deepEqual(config, defaultConfig());
});
