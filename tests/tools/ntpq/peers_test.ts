import assert from "node:assert/strict";
import fc from "fast-check";
import { fromUnix } from "../../../src/base/time.ts";
import { main } from "../../../src/tools/ntpq/main.ts";
import { formatTimestamp } from "../../../src/wire/mode6_data.ts";
import { fuzz } from "../../support/fuzz.ts";
import { daemonWith, runIn, START } from "../query/stand_in.ts";
import { readAsTelegraf } from "./telegraf.ts";

const ago = (seconds) => `rec=${formatTimestamp(fromUnix(START - seconds))}`;
const USUAL =
  "hmode=3, hpoll=6, ppoll=6, reach=0xff, stratum=2, delay=1.5, offset=0.25, jitter=0.1";
const DAEMON = daemonWith({
  1: [0x961a, `${USUAL}, srcadr=192.0.2.2, refid=192.0.2.200, ${ago(5)}`],
  2: [0x9414, `${USUAL}, srcadr=2001:db8:1:2:3:4:5:6, refid=, offset=-123456789.5, ${ago(3000)}`],
  3: [0x8811, `${USUAL}, srcadr=0.0.0.0, srchost="0.debian.pool.ntp.org", refid=POOL, reach=0x0`],
  4: [0x9714, `${USUAL}, srcadr=127.127.20.0, refid=G S, stratum=0, hpoll=-2, ${ago(0)}`],
  5: [0x9114, `${USUAL}, srcadr=192.0.2.3, refid=GPS, hpoll=17, ppoll=17, ${ago(4e8)}`],
  6: [0x0011, `${USUAL}, srcadr=192.0.2.4, refid=INIT, hmode=2`],
});

Deno.test("every row parses by Telegraf's rules: IPv6, pool and reference clock", async () => {
  const { stdout, code } = await runIn(main, ["-p"], DAEMON, {
    names: { "192.0.2.2": "a b.example" },
  });
  assert.equal(code, 0);
  const rows = readAsTelegraf(stdout);
  assert.deepEqual(
    rows.map(({ tally, remote, refid, t, when, poll }) => [tally, remote, refid, t, when, poll]),
    [
      ["*", "a?b.example", "192.0.2.200", "u", 5, 64],
      ["+", "2001:db8:1:2:3:", "..", "u", 3000, 64],
      ["", "0.debian.pool.n", ".POOL.", "p", undefined, 64],
      ["o", "GPS_NMEA(0)", ".G?S.", "l", undefined, 1],
      ["x", "192.0.2.3", ".GPS.", "u", 4630 * 86400, 36 * 3600],
    ],
  );
  assert.deepEqual(rows.slice(0, 2).map(({ reach, offset }) => [reach, offset]), [[255, 0.25], [
    255,
    -123456789,
  ]]);
});

Deno.test("-W prints whole addresses, and numbers as its readers expect them", async () => {
  const { stdout } = await runIn(main, ["-np", "-W", "255"], DAEMON);
  assert.equal(readAsTelegraf(stdout)[1].remote, "2001:db8:1:2:3:4:5:6");
  assert.match(
    stdout,
    /^\*192\.0\.2\.2 +192\.0\.2\.200 +2 u +5 +64 +377 +1\.500 +0\.250 +0\.100$/m,
  );
  assert.match(stdout, /^o127\.127\.20\.0 .* l +0 /m);
});

Deno.test("-w gives a long name its own line, and keeps the columns", async () => {
  const lines = (await runIn(main, ["-wnp"], DAEMON)).stdout.split("\n");
  assert.equal(lines[3], "+2001:db8:1:2:3:4:5:6");
  assert.equal(lines[4].indexOf(" 2 u "), lines[2].indexOf(" 2 u "));
});

Deno.test("the variants choose rows and columns", async () => {
  const print = async (command) => (await runIn(main, ["-nc", command], DAEMON)).stdout;
  assert.doesNotMatch(await print("peers"), /192\.0\.2\.4/);
  assert.match(await print("lpeers"), /192\.0\.2\.4 +\.INIT\. +2 S/);
  assert.match(await print("apeers"), /192\.0\.2\.2 +c00002c8 1 /);
  assert.match(await print("rpeers"), / \+2001:db8:1:2:3:4:5:6\n/);
  assert.equal(readAsTelegraf(await print("peers -6")).length, 1);
});

Deno.test("--json gives numbers, and nothing cut short", async () => {
  const { peers } = JSON.parse((await runIn(main, ["--json", "-np"], DAEMON)).stdout);
  assert.partialDeepStrictEqual(peers[1], {
    address: "2001:db8:1:2:3:4:5:6",
    selection: "candidate",
    when: 3000,
    reach: 255,
    offset: -123456789.5,
  });
});

Deno.test("an association that goes away meanwhile is left out", async () => {
  const daemon = daemonWith({ 1: [0x9014], 2: [0x9014, `${USUAL}, srcadr=192.0.2.2`] });
  const { stdout, code } = await runIn(main, ["-np"], daemon);
  assert.deepEqual([readAsTelegraf(stdout).length, code], [1, 0]);
});

const NAMES = "srcadr srchost refid stratum hmode hpoll ppoll reach delay offset jitter rec timerec"
  .split(" ");
const VALUE = fc.oneof(
  fc.string({ unit: "binary-ascii" }),
  fc.double().map(String),
  fc.integer().map(String),
  fc.constant(ago(9).slice(4)),
);

fuzz(
  "a row has ten words whatever the daemon sends",
  fc.array(fc.tuple(fc.constantFrom(...NAMES), VALUE)),
  async (variables) => {
    const data = variables.map((variable) => variable.join("=")).join(",");
    const { stdout } = await runIn(main, ["-np"], daemonWith({ 1: [0x9414, data] }));
    const [, , row, ...rest] = stdout.split("\n");
    assert.deepEqual([row.slice(1).trim().split(/ +/).length, rest], [10, [""]], row);
  },
);
