import assert from "node:assert/strict";
import { program, testWith } from "../support/needs.ts";
import { NTPSEC_ENV } from "../support/peers.ts";
import { eventually, run, startDaemon } from "../support/process.ts";

testWith(["ntpviz", "gnuplot"], "NTPsec's ntpviz reports on our statistics", async () => {
  await using server = await startDaemon("tos orphan 3 orphanwait 0");
  await using client = await startDaemon(
    `server 127.0.0.1 port ${server.port} minpoll -4 maxpoll -4
    statsdir .
    statistics loopstats peerstats rawstats`,
  );
  const { folder } = client;
  const rows = (name) => folder.read(name).trim().split("\n").map((line) => line.split(" "));
  await eventually(() => rows("loopstats").length >= 20);
  await client.stop();

  const report = `${folder.path}/report`;
  const { code, stderr } = await run(
    [program("ntpviz"), "-d", folder.path, "-o", report, "-p", "1", "-n", "test"],
    { env: NTPSEC_ENV, seconds: 120 },
  );
  assert.equal(code, 0, stderr);
  for (const graph of ["local-offset", "local-jitter", "peer-offset-127.0.0.1"]) {
    assert(Deno.statSync(`${report}/${graph}.png`).size > 1000, graph);
  }
  // Its summary must hold our very figures: here the largest frequency in loopstats.
  const summary = Deno.readTextFileSync(`${report}/summary.csv`);
  const reported = summary.match(/^Local Clock Frequency Offset,.*/m)[0].split(",");
  const scale = { ppm: 1, ppb: 1e-3, "10e-12": 1e-6, "‰": 1e3 }[reported[14]];
  const largest = Math.max(...rows("loopstats").map((row) => Number(row[3])));
  assert(Math.abs(reported[7] * scale - largest) < 0.001, `${reported} against ${largest}`);
});
