import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { decodeText } from "../../src/base/encoding.ts";
import { defaultConfig } from "../../src/config/config.ts";
import { DIRECTIVES } from "../../src/config/directives/mod.ts";
import { defaultConfigPath, loadConfig, MAX_CONFIG_BYTES } from "../../src/config/load.ts";
import { applyText } from "../../src/config/parse.ts";
import { SimFiles } from "../sim/files.ts";
import { fuzz, mutated } from "../support/fuzz.ts";
import { check, clean, finds, MAIN } from "./support.ts";

const SAMPLE = `# Zürich
server a.example iburst minpoll 4 # first
restrict 192.0.2.0 mask 255.255.255.0 kod limited nomodify
driftfile "/var/lib/ntp/my #1 drift"
tinker step 0.5
logconfig =syncall +clockall
filegen loopstats file loop type week nolink disable
`;

const hosts = (config) => config.sources.map(({ host }) => host).join(" ");

Deno.test("a file reads the same however it was saved", () => {
  const forms = {
    crlf: SAMPLE.replaceAll("\n", "\r\n"),
    cr: SAMPLE.replaceAll("\n", "\r"),
    bom: `\ufeff${SAMPLE}`,
    utf16: Buffer.from(`\ufeff${SAMPLE}`, "utf16le"),
    utf16WithoutBom: Buffer.from(SAMPLE, "utf16le"),
    utf16BigEndian: Buffer.from(`\ufeff${SAMPLE}`, "utf16le").swap16(),
    latin1: Buffer.from(SAMPLE.replace("server ", "server\u00a0"), "latin1"),
    noBreakSpaces: SAMPLE.replaceAll(" ", "\u00a0"),
    tabs: SAMPLE.replace(/^(\w+) /gm, "\t$1\t\t"),
    capitals: SAMPLE.replace(/^\w+|iburst|mask|kod|step|week/gm, (word) => word.toUpperCase()),
    noFinalNewline: SAMPLE.trim(),
    dos: `${SAMPLE}\x1a`,
  };
  const expected = clean(SAMPLE);
  assert.equal(expected.driftFile, "/var/lib/ntp/my #1 drift");
  for (const [name, form] of Object.entries(forms)) assert.deepEqual(clean(form), expected, name);
});

Deno.test("a Latin-1 comment does not spoil a UTF-8 path", () => {
  const bytes = Buffer.concat([Buffer.from("# é\n", "latin1"), Buffer.from("logfile /é\n")]);
  assert.equal(decodeText(bytes), "# é\nlogfile /é\n");
});

Deno.test("includes are relative to their file, and may be directories", () => {
  const config = clean("server a\nincludefile sub/one\nincludefile /etc/more/\nserver e", {
    "/etc/sub/one": "includefile two",
    "/etc/sub/two": "server b",
    "/etc/more/2.conf": "server d",
    "/etc/more/1.conf": "server c",
    "/etc/more/1.conf.bak": "nonsense",
    "/etc/ntp.d/last.conf": "server f",
  });
  assert.equal(hosts(config), "a b c d e f");
  assert.equal(hosts(clean("includefile ntp.d", { "/etc/ntp.d/a.conf": "server a" })), "a");
});

Deno.test("includes nest five deep, and a problem is named in its own file", () => {
  const chain = (depth) =>
    Object.fromEntries(
      Array.from({ length: depth }, (_, i) => [
        `/etc/${i + 1}`,
        i + 1 < depth ? `includefile ${i + 2}` : "server deep",
      ]),
    );
  assert.equal(hosts(clean("includefile 1", chain(5))), "deep");
  assert.equal(finds("includefile 1", "fatal", /5 deep/, 1, chain(6)).findings[0].file, "/etc/5");
  finds("includefile ntp.conf", "fatal", /includes itself/);
  finds("includefile absent", "warning", /\/etc\/absent is not on this machine/);
  finds("server a\nend\n\nserver b\nserver c", "warning", /nothing from here on/, 4);
});

Deno.test("sizes are bounded", () => {
  assert.throws(() => check("#".repeat(MAX_CONFIG_BYTES + 1)), /larger than 4194304 bytes/);
  const fanOut = (name) => `includefile ${name}\n`.repeat(200);
  const bomb = check(fanOut("a"), { "/etc/a": fanOut("b"), "/etc/b": fanOut("c"), "/etc/c": "" });
  assert.match(bomb.findings.at(-1).message, /100 lines are wrong/);
  assert.equal(check("what\n".repeat(100_000)).findings.length, 101);
  const servers = Array.from({ length: 1025 }, (_, i) => `server s${i}`).join("\n");
  finds(servers, "error", /more than 1024 sources/, 1025);
});

Deno.test("the default path, and a file that is not there", () => {
  const files = new SimFiles(() => 0);
  assert.throws(() => loadConfig(files, MAIN), /\/etc\/ntp.conf: No such file.*-c FILE/);
  files.put("/etc/ntpsec/ntp.conf", "");
  assert.equal(defaultConfigPath(files), "/etc/ntpsec/ntp.conf");
  files.put(MAIN, "");
  assert.equal(defaultConfigPath(files), MAIN);
  assert.match(loadConfig(files, MAIN).findings[0].message, /no source of time/);
});

Deno.test("problems inside the key and leap files are named there", () => {
  const { findings } = check("keys /etc/keys\nleapfile /etc/leap", {
    "/etc/keys": "1 SHA1 good\n2 NOSUCH bad",
    "/etc/leap": "#@ 99999999999\n2272060800 10\nnonsense",
  });
  assert.deepEqual(findings.map(({ file, line }) => `${file}:${line}`), [
    "/etc/keys:2",
    "/etc/leap:3",
  ]);
});

/** Reading never throws, and the normal form reads back as itself. */
function readsBack(text) {
  const { lines } = check(text).config;
  const again = defaultConfig();
  applyText(again, lines.join("\n"), "normal");
  assert.deepEqual(again.lines, lines);
}

fuzz(
  "damaged configurations",
  mutated([Buffer.from(SAMPLE), Buffer.from(SAMPLE, "utf16le")]),
  readsBack,
);

const VOCABULARY = [
  ...Object.values(DIRECTIVES).flatMap(({ usage }) => usage.match(/[a-z][a-z\d]+/g) ?? []),
  ..."-4 -6 -1 0 1 0.5 1e99 0x10 99999999999 :: ::1 [::1] 192.0.2.0/24 192.0.2.1 224.0.1.1".split(
    " ",
  ),
  ..."127.127.20.0 a.example a:1 / . ignore kod key nts minpoll basedate loopstats nmea".split(" "),
  ...['""', '"a b"', "=", "+all", "(1", "...", "9)", "__proto__", "%", "fe80::1%lo", "ffff::"],
];
const line = fc.tuple(
  fc.constantFrom(...Object.keys(DIRECTIVES), "includefile", "restrict", "server"),
  fc.array(fc.constantFrom(...VOCABULARY), { maxLength: 4 }),
).map((parts) => parts.flat().join(" "));

fuzz(
  "lines of likely words",
  fc.array(line, { maxLength: 30, size: "max" }),
  (lines) => readsBack(lines.join("\n")),
);

fuzz("a bad line changes nothing", line, (text) => {
  const config = defaultConfig();
  applyText(config, text, "line");
  if (config.lines.length === 0) assert.deepEqual(config, defaultConfig());
});
