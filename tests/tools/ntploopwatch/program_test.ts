import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { main } from "../../../src/tools/ntploopwatch/main.ts";
import { World } from "../../sim/world.ts";
import { NTPD, run, scratch } from "../../support/process.ts";
import { runIn, standIn } from "../query/stand_in.ts";

/** Hourly samples of a day from 2026-01-01 on. The offset gains 1 ms an hour. */
function day(number) {
  const line = (hour) => `${61041 + number} ${hour * 3600} ${(number * 24 + hour) / 1e3} 12.5 6\n`;
  return Array.from({ length: 24 }, (_, hour) => line(hour)).join("");
}

const plot = (args, files) => runIn(main, args.split(" "), undefined, { files });
const countOf = (svg) => Number(/>(\d+) samples?,/.exec(svg)[1]);

Deno.test("with the README's permissions it plots a folder, in local time", async () => {
  using folder = scratch();
  folder.write("loopstats.20260101.gz", gzipSync(day(0)));
  Deno.linkSync(
    folder.write("loopstats.20260102", `${day(1)}61043 0.0 0.0`),
    `${folder.path}/loopstats`,
  );
  const flags = ["-d", folder.path, "-Pplot.svg", "-r", "-S", "2026-01-01_11:30", "-o", "-10"];
  const { code, stderr } = await run([...NTPD, "ntploopwatch", ...flags], {
    env: { TZ: "Asia/Kolkata" },
  });
  assert.equal(code, 0, stderr);
  assert.match(stderr, /^ntploopwatch: \S+: skipped the last line \(25\), which is incomplete\n$/);
  const svg = folder.read("plot.svg");
  assert.match(svg, /42 samples, from 2026-01-01 11:30:00 \+05:30/);
  assert.match(
    svg,
    /regression: 6.00 ms at 2026-01-01 11:30:00 \+05:30, slope 1.00 ms an hour, r = 1</,
  );
  assert.match(svg, />−10 ms</);
});

Deno.test("it plots what the daemon writes", async () => {
  const world = new World();
  world.addServer("192.0.2.1");
  const config = "server 192.0.2.1 maxpoll 6\nstatsdir /var/log/ntp\nstatistics loopstats";
  const { host: { files } } = await world.addDaemon("192.0.2.100", config);
  world.run(20000);
  const reader = { ...standIn(), files };
  await main(["-P", "/etc/plot.svg", "/var/log/ntp"], reader);
  const svg = files.text("/etc/plot.svg");
  assert.equal(countOf(svg), files.text("/var/log/ntp/loopstats").match(/\n/g).length);
  assert.match(svg, /Offset[^]*Frequency[^]*Allan deviation[^]*from the offsets[^]*from the freq/);
});

Deno.test("ntploopstat's files are found by host, and the script's spellings work", async () => {
  const files = {
    "/d/loopstats:a:Feb": day(31),
    "/d/loopstats:a:Jan": day(0),
    "/d/loopstats:<b>:Jan": day(1),
    "/d/var@c/loopstats.1": day(2),
    "/d/loopwatch.config.c": "samples=7\nDumbScale=0\nEndTime=none\nshowcmpl=yes\nshowfreq=no\n",
    "/d/other": "srcprefix=var@$STATHOST/loopstats.\n",
  };
  const drawn = async (args) => (await plot(`-d /d ${args}`, files)).stdout;
  assert.equal(countOf(await drawn("-P -h a")), 48);
  assert.equal(countOf(await drawn("-P loopstats:a:")), 48);
  assert.equal(countOf(await drawn("+printer +host a +samples=5 +MinY -1 -Y 2 -v0")), 5);
  assert.equal(countOf(await drawn("-P -c other -h c")), 24);
  assert.equal(countOf(await drawn("-P -c loopwatch.config.c -s1")), 1);
  assert.match(await drawn("-P -h <b>"), /statistics of &#60;b&#62;</);
  const configured = await drawn("-P -c loopwatch.config.c");
  assert.equal(countOf(configured), 7);
  assert(configured.includes("Time constant") && !configured.includes("Frequency"));
  await assert.rejects(drawn("-P"), /several hosts: choose with -h/);
});

Deno.test("each mistake gets its own error, and no file is harmed", async () => {
  const files = {
    "/d/loopstats": day(0),
    "/d/empty": "",
    "/d/bad.gz": Uint8Array.of(0x1f, 0x8b, 1),
  };
  const mistakes = {
    "-P/d/loopstats /d": /ends in .svg or .html/,
    "-P /d/none": /no such file/,
    "-P /etc": /no loopstats files/,
    "-P /d/empty": /no samples/,
    "-P /d/bad.gz": /bad.gz: cannot unpack/,
    "-P /d -S 2027": /they run from 202/,
    "-P /d -S 2027 -E 2026": /start time is after/,
    "-P /d -o 2 -O 1": /lowest offset/,
    "-P /d -s many": /--samples must be a whole number/,
    "-P /d -c /d/none": /No such file/,
    "-P /d -c /d/loopstats": /loopstats:1: there is no setting/,
    "-P /no/plot.svg /d": /No such file/,
  };
  for (const [args, pattern] of Object.entries(mistakes)) {
    await assert.rejects(plot(args, files), pattern);
  }
});

Deno.test("watching follows the samples and the settings, and outlasts a failure", async () => {
  const world = standIn(undefined, { files: { "/d/loopstats.1": day(0) } });
  const { files } = world;
  const changes = [
    () => files.put("/d/loopstats.2", day(1)),
    () => files.put("/d/loopwatch.config", "delay=soon\n"),
    () => {},
    () => files.put("/d/loopwatch.config", "delay=5\nsamples=3\n"),
    () => files.put("/d/loopwatch.config", "exit\n"),
  ];
  const seen = [];
  world.sleep = (delay) => {
    const page = files.text("/d/loopwatch.html");
    assert(page.includes(`http-equiv="refresh" content="${delay}"`));
    seen.push(`${countOf(page)} for ${delay}`);
    changes.shift()();
  };
  assert.equal(await main(["-d", "/d"], world), 0);
  assert.deepEqual(seen, ["24 for 60", "48 for 60", "48 for 60", "48 for 60", "3 for 5"]);
  assert.equal(world.stderr.match(/delay must be.*the last plot stays/g).length, 1);
});
