import assert from "node:assert/strict";
import fc from "fast-check";
import { main as ntpdc, NTPDC } from "../../../src/tools/ntpdc/main.ts";
import { main as ntpq, NTPQ } from "../../../src/tools/ntpq/main.ts";
import { decodeMode7, encodeReply } from "../../../src/wire/mode7.ts";
import { fuzz, mutated } from "../../support/fuzz.ts";
import { controlDaemon, runIn } from "./stand_in.ts";

const KEY = ["-c", "keyid 1", "-c", "passwd secret"];
const STYLES = fc.constantFrom([], ["--json"], ["-n"], ["-uw"], ["-r", "hash"], ["-c", "raw"]);

/** Nothing was thrown, and what was printed is only text. */
function assertHarmless({ code, stdout, stderr }, flags) {
  assert(code === 0 || code === 1);
  assert.doesNotMatch(stdout.replaceAll("flags:\t", "") + stderr, /(?!\n)[\p{Cc}\p{Cf}]/u);
  if (flags.includes("--json")) {
    stdout.split("\n").filter(Boolean).forEach((line) => JSON.parse(line));
  }
}

Deno.test("control codes from a daemon or from DNS are shown as text", async () => {
  const daemon = controlDaemon(() => ({ data: 'srcadr=192.0.2.1, a\x07="\x1b]0;x\x9b\r\n"' }));
  const names = { "192.0.2.1": "b\u202e\x1b" };
  const { stdout } = await runIn(ntpq, ["-c", "rv 0 a"], daemon, { names });
  assert.equal(stdout, 'srcadr=b\\u{202e}\\x1b, a\\x07="\\x1b]0;x\\x9b\\x0d\\x0a"\n');
  const json = await runIn(ntpq, ["--json", "-c", "rv"], daemon);
  assertHarmless(json, ["--json"]);
  assert.equal(JSON.parse(json.stdout).variables["a\x07"], "\x1b]0;x\x9b\r\n");
});

const NAMES =
  `srcadr srchost dstadr peeradr peermode srcport refid leap reach flash rec reftime hpoll
  hmode offset filtdelay version addr.0 mask.0 last.0 first.0 ct.0 mv.0 rs.0 sc.0 flags.0 name.0
  addr.99999999999 nonce __proto__ constructor problem problemtext`.split(/\s+/);
const VALUES = fc.oneof(
  fc.string({ unit: fc.nat(255).map((code) => String.fromCharCode(code)) }),
  fc.double().map(String),
  fc.constantFrom(
    "",
    '"',
    "0x0.00000000",
    "0xffffffff.ffffffff",
    "::",
    "[::1]:99999",
    "1.2.3.4:5",
    "127.127.99.1",
    "1e999",
    "-1",
    "1 2 3",
  ),
);
const REPLIES = fc.array(fc.tuple(fc.constantFrom(...NAMES), VALUES), {
  maxLength: 20,
  size: "max",
})
  .map((variables) => variables.map((variable) => variable.join("=")).join(","));
const QUERIES = fc.constantFrom(
  ..."peers apeers opeers rpeers las rv cv sysinfo ifstats reslist why mrulist".split(" "),
  ...["mrv 1 65535", "pstats 1", "mrulist kod sort=addr", ":config a", "saveconfig a"],
);

fuzz(
  "ntpq survives any variables",
  fc.tuple(QUERIES, STYLES, REPLIES, fc.nat(65535)),
  async ([command, flags, text, status]) => {
    const daemon = controlDaemon(({ opcode }) => ({
      status,
      data: opcode === 1 ? `\0\x01${text.slice(0, 7)}` : `nonce=1,now=0x1.00000000,${text}`,
    }));
    assertHarmless(await runIn(ntpq, [...flags, ...KEY, "-c", command], daemon), flags);
  },
);

const PACKET = Uint8Array.from([
  0x16,
  0x82,
  0,
  0,
  6,
  0x15,
  0,
  0,
  0,
  0,
  0,
  8,
  ...new TextEncoder().encode("leap=0,a"),
]);

fuzz("ntpq survives any packets", fc.array(mutated([PACKET])), async (packets) => {
  const answer = (request) =>
    packets.map((packet) => packet.map((byte, at) => at === 2 || at === 3 ? request[at] : byte));
  assertHarmless(await runIn(ntpq, ["-c", "timeout 1", "-c", "rv"], answer), []);
});

const READS = NTPDC.commands.filter(({ usage = "" }) => /^(\[|address\.\.\.$|$)/.test(usage))
  .map(({ names, usage }) => usage === "address..." ? `${names[0]} 127.127.1.0` : names[0]);
const ITEMS = fc.integer({ min: 1, max: 340 }).chain((size) =>
  fc.array(fc.uint8Array({ minLength: size, maxLength: size }), { maxLength: 3 })
);

fuzz(
  "ntpdc survives any items",
  fc.tuple(fc.constantFrom(...READS), fc.constantFrom([], ["--json"]), ITEMS),
  async ([command, flags, items]) => {
    const answer = (packet) => encodeReply(decodeMode7(packet), items);
    assertHarmless(await runIn(ntpdc, [...flags, ...KEY, "-c", command], answer), flags);
  },
);

const WORD = fc.oneof(
  fc.string({ unit: "binary-ascii" }),
  fc.constantFrom("0", "&1", "-4", "::1", "a=b", ">", "sort=", "yes", "toString"),
);

for (const [name, main, { commands }] of [["ntpq", ntpq, NTPQ], ["ntpdc", ntpdc, NTPDC]]) {
  const names = fc.constantFrom(...commands.flatMap((command) => command.names));
  fuzz(
    `${name} survives any command`,
    fc.tuple(names, fc.array(WORD, { maxLength: 4 })),
    async ([command, words]) => {
      const piped = [
        "timeout 1",
        "keyid 1",
        "passwd secret",
        [command, ...words].join(" "),
        "ifstats",
      ];
      assertHarmless(await runIn(main, [], () => [], { piped }), []);
    },
  );
}
