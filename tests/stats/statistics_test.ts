import assert from "node:assert/strict";
import { applyText } from "../../src/config/parse.ts";
import { NTP_TO_UNIX } from "../../src/base/time.ts";
import { suffixOf } from "../../src/stats/generation.ts";
import { dateColumns } from "../../src/stats/records.ts";
import { decodeHeader, encodeHeader, Mode } from "../../src/wire/packet.ts";
import { World } from "../sim/world.ts";
import { SHARED, testWith } from "../support/needs.ts";

const DIRECTORY = "/var/log/ntp";
const ALL = "statistics loopstats peerstats clockstats rawstats sysstats protostats cryptostats";

/** The columns of each file after the date, as patterns. The reference's lines must fit them too. */
const SECONDS = String.raw`-?\d+\.\d{9}`;
const COLUMNS = {
  loopstats: String.raw`${SECONDS} -?\d+\.\d{3} ${SECONDS} \d+\.\d{6} -?\d+`,
  peerstats: String.raw`[\d.]+ [\da-f]{4}( ${SECONDS}){4}`,
  rawstats: String
    .raw`[\d.]+ [\d.]+( ${SECONDS}){4}( -?\d+){6}( \d+\.\d{6}){2} (\.\S*\.|[\d.]+)( \d+: [\da-f]+)?`,
  sysstats: String.raw`3600( \d+){10}`,
  protostats: String.raw`\S+ [\da-f]{4} [\da-f]{2} \w+.*`,
  clockstats: String.raw`[\d.]+ .+`,
  cryptostats: String.raw`[\d.]+ .+`,
};

function assertColumns(name, text) {
  const pattern = new RegExp(String.raw`^\d{5} \d{1,5}\.\d{3} ${COLUMNS[name]}$`);
  for (const line of text.trimEnd().split("\n")) assert.match(line, pattern);
}

async function setUp(text, options) {
  const world = new World();
  const server = world.addServer("192.0.2.1");
  const config = `server 192.0.2.1 iburst\nstatsdir ${DIRECTORY}\n${text}`;
  const daemon = await world.addDaemon("192.0.2.2", config, options);
  const { files } = daemon.host;
  const rows = (name) =>
    files.text(`${DIRECTORY}/${name}`).trimEnd().split("\n").map((line) => line.split(" "));
  return { world, server, daemon, files, rows };
}

testWith(["shared"], "the patterns of the columns fit ntpd's own files", () => {
  for (const name of Object.keys(COLUMNS)) {
    assertColumns(name, Deno.readTextFileSync(`${SHARED}/reference/mac/stats/${name}`));
  }
});

Deno.test("all seven files are written, with true figures", async () => {
  const { world, daemon, files, rows } = await setUp(ALL);
  const [source] = daemon.timekeeper.sources.values();
  daemon.events.emit("clockstats", source, "$GPRMC\n61420 forged");
  daemon.events.emit("cryptostats", undefined, "setup");
  world.run(3700);
  for (let i = 0; i < 50; i++) {
    world.ask(encodeHeader({ version: 3, mode: Mode.client }), "192.0.2.2");
  }
  world.run(3600);
  for (const name of Object.keys(COLUMNS)) assertColumns(name, files.text(`${DIRECTORY}/${name}`));

  assert.equal(rows("clockstats").length, 1);
  const [day, , offset, frequency] = rows("loopstats").at(-1).map(Number);
  assert.equal(day, 61420);
  assert(Math.abs(offset) < 1e-3);
  assert(Math.abs(frequency - daemon.timekeeper.discipline.frequency * 1e6) < 1e-3);
  const [, , address, status, , delay] = rows("peerstats").at(-1);
  assert.deepEqual([address, status.slice(0, 2)], ["192.0.2.1", "96"]);
  assert(delay > 2e-3 && delay < 3e-3);
  const [, second, from, to, ...times] = rows("rawstats").at(-1);
  assert.deepEqual([from, to], ["192.0.2.1", "192.0.2.2"]);
  for (const time of times.slice(0, 4)) {
    assert(Math.abs(time - NTP_TO_UNIX - world.start - second) < 0.01);
  }
  assert.deepEqual(rows("sysstats").map((row) => row[6]), ["0", "50"]);
  assert.match(files.text(`${DIRECTORY}/protostats`), /192\.0\.2\.1 8011 81 mobilize assoc \d+\n/);
});

Deno.test("suffixes and dates", () => {
  const at = (date) => ({ time: Date.parse(date) / 1000, uptime: 2 * 86400 + 5, pid: 77 });
  const types = ["none", "pid", "day", "week", "month", "year", "age"];
  assert.deepEqual(
    types.map((type) => suffixOf(type, at("2027-01-03T23:59:59.999Z"))),
    ["", ".#77", ".20270103", ".2026w53", ".202701", ".2027", ".a00172800"],
  );
  assert.equal(suffixOf("week", at("2027-01-04")), ".2027w01");
  assert.equal(suffixOf("week", at("2024-12-30")), ".2025w01");
  assert.equal(dateColumns(86399.9999), "40587 86399.999");
});

Deno.test("midnight starts a new file, the link follows, and an old file is kept", async () => {
  const { world, files } = await setUp(
    "filegen peerstats file peers\nfilegen loopstats nolink\nfilegen rawstats disable\nstatistics rawstats",
    { files: { [`${DIRECTORY}/peers`]: "precious\n" } },
  );
  world.run(86400 + 7200);
  assert.deepEqual(
    files.list(DIRECTORY),
    [
      "loopstats.20270115",
      "loopstats.20270116",
      "peers",
      "peers.20270115",
      "peers.20270116",
      `peers.${Deno.pid}C0`,
    ].sort(),
  );
  assert.equal(files.text(`${DIRECTORY}/peers.${Deno.pid}C0`), "precious\n");
  assert.equal(files.text(`${DIRECTORY}/peers`), files.text(`${DIRECTORY}/peers.20270116`));
});

Deno.test("SIGHUP reopens a rotated file, and ntpq can switch a set", async () => {
  const { world, daemon, files, rows } = await setUp("filegen peerstats type none");
  world.run(100);
  files.rename(`${DIRECTORY}/peerstats`, `${DIRECTORY}/old`);
  daemon.events.emit("reload");
  applyText(daemon.config, "statistics sysstats", "ntpq", { remote: true });
  daemon.reconfigure();
  world.run(3700);
  assert(+rows("peerstats")[0][1] > +rows("old").at(-1)[1]);
  assert.equal(rows("sysstats").length, 1);
});

Deno.test("a missing directory or a full disk costs lines, and nothing else", async () => {
  const drift = "/var/lib/ntp/drift";
  const { world, server, daemon, files, rows } = await setUp(
    `statistics peerstats\ndriftfile ${drift}`,
    { files: { [drift]: "0.000\n" } },
  );
  const complaints = () => daemon.logged.filter((line) => /cannot write statistics/.test(line));
  files.folders.delete(DIRECTORY);
  world.run(600);
  assert.match(complaints().join("\n"), /^[^\n]*create the directory[^\n]*$/);
  files.folders.add(DIRECTORY);
  world.run(2000);
  const written = rows("peerstats").length;
  files.full = true;
  server.offset = 0.02;
  world.run(40000);
  assert.equal(complaints().length, 2);
  assert(Math.abs(daemon.error() - 0.02) < 2e-3, `error ${daemon.error()}`);
  assert.equal(files.text(drift), "0.000\n");
  files.full = false;
  world.run(3000);
  assert(rows("peerstats").length > written);
  assert(daemon.logged.some((line) => /again; \d+ lines were lost/.test(line)));
});

Deno.test("logconfig chooses the events, and the hourly summaries", async () => {
  const logged = async (line) => {
    const { world, daemon } = await setUp(line);
    world.run(3700);
    return daemon.logged.join("\n");
  };
  const usual = await logged("");
  assert.match(
    usual,
    /has started[^]*192\.0\.2\.1 mobilize[^]*192\.0\.2\.1 sys_peer[^]*clock_sync: /,
  );
  assert.doesNotMatch(usual, /last hour/);
  const quiet = await logged("logconfig =syncstatus +allstatistics");
  assert.match(quiet, /clock_sync[^]*last hour: \d+ packets[^]*stratum 2[^]*sys\.peer, reach 377/);
  assert.doesNotMatch(quiet, /restart|mobilize/);
});

Deno.test("a flood of events fills neither the log nor the disk, and hides no other", async () => {
  const { world, daemon, rows } = await setUp(ALL);
  const [source] = daemon.timekeeper.sources.values();
  const bytes = encodeHeader({ version: 4, mode: Mode.server });
  world.run(100);
  const packet = { bytes, header: decodeHeader(bytes), to: "192.0.2.2", arrival: world.now() };
  for (let i = 0; i < 10000; i++) {
    daemon.report.peer(source, i % 2 ? "bad_auth" : "interleave_error");
    daemon.events.emit("packet", source, packet);
    daemon.events.emit("cryptostats", "192.0.2.9", "bad");
  }
  daemon.report.peer(source, "unreachable");
  assert.match(daemon.logged.at(-1), /unreachable/);
  assert(daemon.logged.length < 200);
  for (const name of ["protostats", "rawstats", "cryptostats"]) assert(rows(name).length < 100);
  world.run(400);
  daemon.report.peer(source, "bad_auth");
  assert.match(daemon.logged.at(-1), /4968 more like this/);
});
