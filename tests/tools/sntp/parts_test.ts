import assert from "node:assert/strict";
import fc from "fast-check";
import { Fatal } from "../../../src/base/errors.ts";
import { add, fromUnix } from "../../../src/base/time.ts";
import { KodFile } from "../../../src/tools/sntp/kod_file.ts";
import { optionsFrom } from "../../../src/tools/sntp/options.ts";
import { parseRcFile, withSection } from "../../../src/tools/sntp/rc_file.ts";
import { formatReading, readPacket } from "../../../src/tools/sntp/reading.ts";
import { parseWords, saveSettings, withPresets } from "../../../src/tools/sntp/settings.ts";
import { decodeHeader, encodeHeader, Mode } from "../../../src/wire/packet.ts";
import { SimFiles } from "../../sim/files.ts";
import { fuzz, mutated } from "../../support/fuzz.ts";
import { SHARED, testWith } from "../../support/needs.ts";

const utf8 = (text) => new TextEncoder().encode(text);

function read(line, contents = {}, variables = {}) {
  const [files, warnings] = [new SimFiles(() => 0, contents), []];
  const given = withPresets(parseWords(line.split(" ").filter(Boolean)), {
    files,
    variable: (name) => ({ HOME: "/home", ...variables })[name],
    warn: (message) => warnings.push(message),
  });
  return { ...optionsFrom(given), given, files, warnings };
}

Deno.test("presets give way in turn: home, here, SNTP, SNTP_*, the command line", () => {
  const files = {
    "/home/.ntprc": "timeout 1\ngap 10\nntpversion 1\nsteplimit 1\nkod a\nstep",
    ".ntprc": "gap=20\nntpversion: 2\nsteplimit 2\nkod b",
  };
  const variables = {
    SNTP: "-o 3 -M 3 -K 'c c'",
    SNTP_STEPLIMIT: "4",
    SNTP_STEP: "0",
    SNTP_SLEW: "",
  };
  const { replyTimeout, gap, version, stepLimit, kodFile, step, slew } = read("", files, variables);
  assert.deepEqual([replyTimeout, gap, version, stepLimit, kodFile, step, slew], [
    1,
    0.02,
    3,
    0.004,
    "c c",
    false,
    true,
  ]);
  assert.equal(read("-M5", files, variables).stepLimit, 0.005);
  assert.equal(read("--no-load-opts", files).replyTimeout, 5);
  assert.equal(read("-t 9 -< /home/.ntprc --no-load-opts", files).replyTimeout, 1);
  assert.equal(read("-6", {}, { SNTP_IPV4: "" }).family, 6);
  assert.equal(read("", {}, { SNTP_WAIT: "no" }).wait, false);
});

const RC = `# shared
peers
<!-- step
-->
[NTPQ]
timeout 100
[SNTP]
KeyFile = "/etc/my \\
keys"
<logfile cooked>a&lt;b</logfile>
<no_wait/>
colour blue
<?program ntpdc>
slew
`;

Deno.test(".ntprc has sections, continuations, comments and XML", () => {
  const { keyFile, logFile, wait, replyTimeout, step, slew, warnings } = read("", { ".ntprc": RC });
  assert.deepEqual([keyFile, logFile, wait, replyTimeout, step, slew], [
    "/etc/my keys",
    "a<b",
    false,
    5,
    false,
    false,
  ]);
  assert.match(warnings.join(), /^\.ntprc:12: "colour"[^,]*, and is left out$/);
});

Deno.test("saved flags read back the same, and other programs' stay", () => {
  const { given, files } = read("-S -t 2 -c a.example -c [::1]:99 -l #x", { ".ntprc": RC });
  saveSettings(files, ".ntprc", given.settings);
  const text = files.text(".ntprc");
  assert.deepEqual(optionsFrom(read("", { ".ntprc": text }).given), optionsFrom(given));
  assert.match(text, /peers[^]*\[NTPQ]\ntimeout 100\n<\?program ntpdc>\nslew/);
});

Deno.test("a bad flag is named, with where it came from", () => {
  for (
    const [args, cause, exitCode = 1] of [
      [["-4 -6"], /exclude/],
      [["-o 8"], /--ntpversion must be from 0 to 7/],
      [["-M=-1"], /--steplimit must be/],
      [["-a 0"], /--authentication must be/],
      [["host:0"], /HOST:PORT/],
      [["--nts -a 1"], /exclude/],
      [["--nts -b 192.0.2.255"], /broadcast/],
      [["--ca x"], /without --nts/],
      [["", {}, { SNTP_TIMEOUT: "soon" }], /^SNTP_TIMEOUT: --timeout must be a number/],
      [["", {}, { SNTP: "-z" }], /^SNTP: .*-z/],
      [["", { ".ntprc": "\ngap" }], /^\.ntprc:2: .*--gap is missing/],
      [["--load-opts gone"], /gone: No such file/, 66],
    ]
  ) assert.throws(() => read(...args), { message: cause, exitCode });
});

const NOW = fromUnix(1_800_000_000);
const reply = (fields) =>
  encodeHeader({
    version: 4,
    mode: Mode.server,
    stratum: 2,
    precision: -20,
    receive: add(NOW, 4.01),
    transmit: add(NOW, 4.01),
    ...fields,
  });
const reading = (fields) => readPacket(decodeHeader(reply(fields)), add(NOW, 0.02), NOW);
const afterDate = (result) => formatReading(result, "host").replace(/.*\) /, "");

Deno.test("the line has the server's precision, its distance and its leap", () => {
  assert.equal(
    afterDate(reading({ rootDelay: 0.5, rootDispersion: 0.125 })),
    "+4.000000 +/- 0.385001 host s2 no-leap",
  );
  assert.equal(
    afterDate(reading({ precision: -10, rootDispersion: 16, leap: 1 })),
    "+4.000 +/- ? host s2 add-leap",
  );
});

Deno.test("a server that cannot be right gives no reading", () => {
  for (
    const fields of [{ leap: 3 }, { stratum: 0 }, { stratum: 16 }, { transmit: 0n }, {
      receive: 0n,
    }, { transmit: add(NOW, 5) }]
  ) {
    assert.match(reading(fields).problem, /skipping this server/);
  }
});

testWith(["shared"], "a recorded exchange gives the line of the classic sntp", () => {
  const [{ packets, stdout }] = Deno.readTextFileSync(`${SHARED}/reference/mac/sntp.jsonl`).split(
    "\n",
    1,
  ).map((line) => JSON.parse(line));
  const header = decodeHeader(Uint8Array.fromHex(packets[1].hex));
  const arrival = fromUnix(Date.UTC(2026, 11, 20, 1, 46, 59) / 1000, 190_886_000);
  const ours = formatReading(readPacket(header, arrival, header.origin), "192.0.2.1").split(" ");
  const theirs = stdout.split("\n")[1].split(" ");
  assert.deepEqual(ours.slice(3).toSpliced(2, 1), theirs.slice(3).toSpliced(2, 1));
});

Deno.test("DENY holds for good, RATE for a while, and the file does not grow for ever", () => {
  const files = new SimFiles(() => 0, { kod: "000000006b000000 DENY 192.0.2.1" });
  const open = () => new KodFile(files, "kod", assert.fail);
  const [denier, limiter] = [{ address: "192.0.2.1", port: 99 }, { address: "::1", port: 99 }];
  for (let time = 100; time <= 30_000; time += 100) open().add(limiter, "RATE", time);
  assert.deepEqual([
    open().find(denier, 0),
    open().find(limiter, 30_060),
    open().find(limiter, 30_070),
    open().find({ ...limiter, port: 123 }, 30_000),
  ], ["DENY", "RATE", undefined, undefined]);
  assert.ok(files.text("kod").split("\n").length < 110);
});

fuzz("sntp's .ntprc", mutated([utf8(RC)]), (bytes) => {
  try {
    read("", { ".ntprc": bytes });
  } catch (error) {
    if (!(error instanceof Fatal)) throw error;
  }
});

fuzz("sntp's saved values", fc.string().map((text) => text.trim()), (value) => {
  const [entry] = parseRcFile(withSection("", "sntp", [{ name: "kod", value }]));
  assert.equal(entry.value, value);
});

fuzz("sntp's KoD file", mutated([utf8("000000006b000000 DENY 192.0.2.1\n0 RATE ::1\n")]), (kod) => {
  const files = new SimFiles(() => 0, { kod });
  const server = { address: "192.0.2.77", port: 123 };
  new KodFile(files, "kod", () => {}).add(server, "RSTR", 5);
  assert.equal(new KodFile(files, "kod", () => {}).find(server, 5), "RSTR");
});

fuzz("sntp's reading of a reply", mutated([reply({})]), (bytes) => {
  const header = decodeHeader(bytes);
  for (const result of header ? [readPacket(header, NOW, NOW), readPacket(header, NOW)] : []) {
    if (!result.problem) {
      assert.match(
        formatReading(result, "h"),
        /^\d{4}-[-\d :.]+ \([-+]\d{4}\) [-+][\d.]+ \+\/- ([\d.]+|\?) h s\d+ \w+-leap$/,
      );
    }
  }
});
