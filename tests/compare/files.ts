/** The configurations that are compared: `{ name, text }`. */

import { existsSync } from "node:fs";
import { decodeText } from "../../src/base/encoding.ts";
import { SHARED } from "../support/needs.ts";
import { LOCAL, SERVER } from "./lab.ts";

const OPEN = "restrict default\n";
const KEYS = "keys /keys\ntrustedkey 1 2\n";
const words = (text) => text.trim().split(/\s*[|\n]\s*/);

/** Each at, inside and beyond the ends of its range in either peer. */
const SOURCE_OPTIONS = words(`
  burst | iburst | prefer | true | noselect | preempt | xleave | xmtnonce | key 0 | key 1 | key 3
  key 65535 | minpoll -5 | minpoll 0 | minpoll 3 | minpoll 4 | minpoll 10 | minpoll 12 | minpoll 17
  minpoll 18 | maxpoll 0 | maxpoll 4 | maxpoll 17 | maxpoll 18 | minpoll 9 maxpoll 5 | version 0
  version 1 | version 4 | version 5 | version 300 | ttl 0 | ttl 7 | ttl 8 | mode 1 | bias 0.01
  bias 2 | ident group | subtype 1 | baud 9600 | time1 0.1 | stratum 3 | refid GPS | flag1 1
  minpoll 4.5 | minpoll 0x5`);
const FUDGES = words(`
  time1 0.42 | time1 -1 | time1 1e-3 | time2 0.5 | stratum 0 | stratum 15 | stratum 16 | stratum 17
  stratum -1 | refid GPS | refid LONGER | flag1 0 | flag1 1 | flag2 true | flag2 false | flag3 2
  flag4 1 | minjitter 0.01 | mode 1`);
const FLAGS = words(`
  ignore | noserve | notrust | version | limited | limited kod | kod | noquery | nomodify | nopeer
  noepeer | epeer | notrap | lowpriotrap | nomrulist | ntpport ignore | serverresponse fuzz
  ippeerlimit 0 | ippeerlimit -1 | ippeerlimit 101`);
/** One file each. */
const GROUPS = [
  "",
  "tos beacon 60 ceiling 9 cohort 1 floor 2 maxclock 7 maxdist 3 minclock 4 mindist .2 minsane 1",
  "tos orphan 5 orphanwait 1 bcpollbstep 3 basedate 2019-04-07\ntos maxdisp 16",
  "tos ceiling 0 floor 99 orphan 0 minclock 0 maxclock 0 minsane -1 cohort 2 bcpollbstep 9",
  "tinker allan 11 dispersion 15 huffpuff 900 panic 0 step 0 stepback 1 stepfwd 1 stepout 10",
  "mru maxage 10 mindepth 5 maxdepth 100 maxmem 10 incalloc 1 incmem 1 initalloc 1 initmem 1",
  "mru minage 5\nmru mindepth -1 maxage 9\nmru maxdepth -1",
  "restrict default limited kod\ndiscard average 0 minimum 0 monitor 10",
  "restrict default limited kod\ndiscard average 5 minimum 1",
  "restrict default limited kod\nlimit average 0.5 burst 10 kod 1",
  "restrict default limited kod\ndisable monitor",
  "restrict default noquery\nunrestrict default noquery limited",
  "restrict 192.0.2.16/28 ignore\nunrestrict 192.0.2.16/28",
  "restrict 192.0.2.16 ignore\ndelrestrict 192.0.2.16",
  "restrict -4 default ignore\nrestrict -6 default noquery",
  "restrict localhost ignore",
  "restrict default\nrestrict 0.0.0.0/0 noserve",
  "restrict default\nrestrict ::ffff:192.0.2.16 ignore",
  "restrict default\nrestrict 192.0.2.16 ignore mask 255.255.255.240",
  "restrict default limited kod\nmru maxdepth 0",
  "restrict default noquery\nrestrict 127.0.0.1;\nrestrict 192.0.2.16 mask 255.255.255.240;",
  "server 192.0.2.101 iburst backup ntp server",
  "interface ignore all\ninterface lisen eth0",
  "interface ignore IPv6",
  "server 192.0.2.101 minpoll 4\nserver 192.0.2.101 minpoll 8\npeer 192.0.2.102\nserver 192.0.2.102",
  `server ${SERVER} iburst\nstatistics usestats peerstats`,
  `restrict default noquery\nrestrict source\nserver ${SERVER} iburst`,
  `restrict default ignore\nrestrict source nomodify\nserver ${SERVER} iburst`,
  "enable auth bclient calibrate mode7 monitor stats\ndisable unpeer_crypto_early",
  "disable auth\nrestrict default",
  "disable auth\nrestrict default nopeer",
  `peer ${SERVER} minpoll 4`,
  `server ${SERVER} iburst version 3`,
  "pool pool.example\nserver -4 a.example\nserver -6 2001:db8::99\nserver [2001:db8::98]",
  "server 192.0.2.101\nserver 192.0.2.101\nserver 192.0.2.102\nunpeer 192.0.2.102",
  `${KEYS}broadcast 192.0.2.255 key 1\nmanycastclient 239.1.1.1 key 1\nttl 1 2`,
  `${KEYS}broadcastclient\nmulticastclient 224.0.1.1\nmanycastserver 239.1.1.1\nbroadcastdelay 0.01`,
  `${KEYS}trustedkey (3 ... 5)\ncontrolkey 1\nrequestkey 2\nkeysdir /\nautomax 12\nrevoke 17`,
  `server ${SERVER} iburst\nstatistics peerstats rawstats`,
  `server ${SERVER} iburst\nfilegen peerstats file p type none\nfilegen rawstats type pid nolink`,
  ...["week", "month", "year", "age"].map((type) =>
    `server ${SERVER} iburst\nfilegen peerstats type ${type} enable`
  ),
  `server ${SERVER} iburst\nstatistics peerstats\nfilegen peerstats disable`,
  "pidfile /run/pid\nlogfile /log/ntp\nlogconfig =syncall +clockall\ndriftfile /drift 1e-7",
  "setvar site = lab default\ndscp 0\nnonvolatile 1e-6\nphone ATDT1\nreset sys io\nmdnstries 1",
  "rlimit memlock -1 filenum 256\nsaveconfigdir /saved/\nleapfile /leap\ntrap 192.0.2.99 port 1",
  "server 192.0.2.101\nincludefile /absent\nserver 192.0.2.102",
  "server 192.0.2.101\nend\nserver 192.0.2.102",
  "server 127.127.1.0\nfudge 127.127.1.0 stratum 10",
  "refclock shm unit 1 refid PPS time1 0.1 flag1 1 minpoll 4 prefer\nrefclock local stratum 9",
  "extra port 8123",
  "server 192.0.2.010\nserver 192.000.002.007",
  "server 192.0.2.101 ntp2\nserver 192.0.2.102 // the key server\n; restrict default ignore",
  "// restrict default ignore\nkeyfile /keys\nbindaddress 0.0.0.0",
  "restrict 192.0.2.16 mask 0xfffffff0 ignore",
  ...words(
    "eth0; | eth0,svc0 | 192.0.2.1,192.0.2.3 | 192.0.2.300 | 192.0.2.1/33 | time.long-name.example",
  )
    .map((target) => `interface listen ${target}`),
  "interface listen all\ninterface ignore svc0;",
  "server 127.127.28.0 bias 0.1 minpoll 4\nserver 127.127.28.1 xleave minpoll 4",
  "refclock shm holdover 10 time1 0.1",
  "nts aead AES_SIV_CMAC_256:AES_SIV_CMAC_512",
  "SERVER 192.0.2.101\nserver 192.0.2.102 MINPOLL 4",
];

const sourceLine = (options, index) => `server 192.0.2.${101 + index} ${options}\n`;
const clockLines = (fudge, unit) =>
  `server 127.127.28.${unit}\nfudge 127.127.28.${unit} time2 0.25 ${fudge}\n`;

export function grammarFiles() {
  const texts = [
    KEYS + SOURCE_OPTIONS.map(sourceLine).join(""),
    FUDGES.map(clockLines).join(""),
    ...FLAGS.map((flags) => `${OPEN}${KEYS}restrict 192.0.2.16 mask 255.255.255.240 ${flags}`),
    ...GROUPS,
  ];
  return [
    { name: "odd requests", text: OPEN + KEYS, odd: true },
    ...texts.map((text, index) => ({ name: `grammar ${index}`, text: `${text}\n` })),
  ];
}

/** Public configurations, where they are at hand. */
export function corpusFiles() {
  const folder = `${SHARED}/corpus/conf`;
  if (!existsSync(folder)) return [];
  return [...Deno.readDirSync(folder)].filter(({ isFile }) => isFile).map(({ name }) => ({
    name,
    text: decodeText(Deno.readFileSync(`${folder}/${name}`)),
  })).sort((a, b) => a.name.localeCompare(b.name));
}

const INTERFACE_TARGETS = [
  ...Object.entries(LOCAL).flat(2),
  ...words("all | all | wildcard | ipv4 | ipv6 | 0.0.0.0 | :: | eth* | SVC? | [el]* | absent0"),
  ...words("192.0.2.0/25 | 192.0.2.128/25 | 2001:db8::/32 | 127.0.0.0/8"),
];
const RESTRICT_TARGETS = words(`
  default | default | -4 default | -6 default | source | 127.0.0.1 | 192.0.2.17 | ${SERVER}
  192.0.2.16 mask 255.255.255.240 | 192.0.2.32 mask 255.255.255.224 | 192.0.2.0 mask 255.255.255.0
  192.0.2.50 mask 255.255.255.240 | 2001:db8:: mask ffff:ffff::`);
const RESTRICT_FLAGS = words(`
  ignore | noserve | notrust | version | limited | limited | kod | kod | noquery | noquery
  nomodify | nopeer | notrap | ntpport`);

/** One word of a line, mistyped, lost, doubled or joined by another. */
function withSlip(line, { pick, below }) {
  const parts = line.split(" ");
  const at = 2 + below(parts.length - 2);
  const word = parts[at];
  const slips = [[`${word}x`], [`${word};`], [], [word, word], ["stray", word], [word, "7"]];
  return parts.toSpliced(at, 1, ...pick(slips)).join(" ");
}

const MIXES = {
  interface: ({ some, pick }) => [
    ...some(
      1,
      4,
      () => `interface ${pick(["listen", "listen", "ignore", "drop"])} ${pick(INTERFACE_TARGETS)}`,
    ),
    `server ${SERVER} iburst`,
  ],
  restrict: ({ some, pick }) => [
    ...some(
      1,
      5,
      () =>
        `restrict ${pick(RESTRICT_TARGETS)} ${some(0, 3, () => pick(RESTRICT_FLAGS)).join(" ")}`,
    ),
    `server ${SERVER} iburst`,
  ],
  slips: (random) => [
    ...random.some(
      8,
      8,
      (i) => withSlip(`server 192.0.2.${101 + i} iburst minpoll 4 prefer maxpoll 5`, random),
    ),
    ...random.some(4, 4, (unit) =>
      `server 127.127.28.${unit}\n` +
      withSlip(`fudge 127.127.28.${unit} time1 0.42 refid GPS flag1 1 stratum 2`, random)),
    withSlip("mru mindepth 50 maxage 10", random),
    withSlip(
      `restrict 192.0.2.16 ${random.pick(["version kod", "noquery nomodify", "kod kod"])}`,
      random,
    ),
  ],
};

/** The same file for the same seed. The three kinds of mix take turns. */
export function randomFile(seed) {
  let state = seed;
  const below = (limit) => {
    state = Math.imul(state ^ (state >>> 15), 0x2c1b3c6d) + 0x9e3779b9 >>> 0;
    return Math.floor(Math.imul(state ^ (state >>> 13), 0x297a2d39) / 2 ** 32 * limit + limit) %
      limit;
  };
  const pick = (items) => items[below(items.length)];
  const some = (least, most, make) =>
    Array.from({ length: least + below(most - least + 1) }, (_, index) => make(index));
  const [kind, mix] = Object.entries(MIXES)[seed % 3];
  return { name: `${kind} ${seed}`, text: `${mix({ below, pick, some }).join("\n")}\n` };
}
