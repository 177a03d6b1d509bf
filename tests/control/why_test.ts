import assert from "node:assert/strict";
import fc from "fast-check";
import { readouts } from "../../src/control/readouts.ts";
import { diagnose } from "../../src/control/why.ts";
import { decodeControl, Opcode, Reassembly } from "../../src/wire/mode6.ts";
import { decodeVariables } from "../../src/wire/mode6_data.ts";
import { referenceIdOf } from "../../src/wire/packet.ts";
import { fuzz } from "../support/fuzz.ts";
import { SHARED, testWith } from "../support/needs.ts";
import { startScene, US } from "./operator.ts";

function why({ daemon }) {
  const { system, sources } = readouts(daemon.state);
  return diagnose(system, sources);
}

const servers = (count, options = "") =>
  Array.from({ length: count }, (_, i) => `server 192.0.2.${i + 1} iburst ${options}\n`).join("");
const kiss = (code) => ({ header: { stratum: 0, referenceId: referenceIdOf(code) } });

/** The configuration, its servers, the clock's code, and the code of the last source. */
const CASES = [
  ["", [], "no_sources"],
  [servers(1), [{}], "synchronised", "followed"],
  ["server nosuch.example", [], "no_usable_source", "unresolved"],
  ["pool nosuch.example", [], "no_usable_source", "unresolved"],
  ["server 2001:db8::1", [], "no_usable_source", "unsendable"],
  [servers(1), [{ up: false }], "no_usable_source", "no_reply"],
  [servers(1), [kiss("RATE")], "no_usable_source", "rate_limited"],
  [servers(1), [kiss("DENY")], "no_usable_source", "denied"],
  [servers(1, "key 1"), [{}], "no_usable_source", "bad_key"],
  [servers(1, "autokey"), [{}], "no_usable_source", "autokey"],
  [`restrict default ignore\n${servers(1)}`, [{}], "no_usable_source", "restricted"],
  [servers(1), [{ header: { leap: 3 } }], "no_usable_source", "unsynchronised"],
  [servers(1), [{ header: { origin: 1n } }], "no_usable_source", "bad_replies"],
  [servers(1), [{ header: { rootDispersion: 3 } }], "no_usable_source", "too_distant"],
  [servers(1), [{ header: { stratum: 15 } }], "no_usable_source", "stratum"],
  [servers(1), [{ header: { stratum: 3, referenceId: 0xc0000264 } }], "no_usable_source", "loop"],
  [servers(1, "noselect"), [{}], "no_sources", "noselect"],
  [servers(2), [{}, { offset: 0.05 }], "no_majority", "disputed"],
  [servers(3), [{}, {}, { offset: 0.05 }], "synchronised", "falseticker"],
  [`tos minsane 3\n${servers(2)}`, [{}, {}], "too_few"],
  [`tos minsane 2\n${servers(1)}`, [{}], "too_few", "too_few"],
  [`server ${US} iburst`, [], "no_sources", "this_host"],
  [servers(1) + servers(1), [{}], "synchronised", "duplicate"],
  [`authselectmode require\n${servers(1)}`, [{}], "no_usable_source", "unauthenticated"],
  [`server 192.0.2.9 key 1\n${servers(1)}`, [{}], "no_usable_source", "unconfirmed"],
  ["server 192.0.2.1", [{}], "settling", "settling"],
  ["tos orphan 5 orphanwait 1", [], "orphan"],
  ["server 127.127.1.0", [], "local_clock", "followed"],
  ["server 127.127.20.0", [], "no_usable_source", "device"],
  ["broadcast 192.0.2.255", [], "no_sources", "broadcast"],
];

for (const [config, settings, clock, source] of CASES) {
  Deno.test(`why: ${clock}, ${source} (${config.split("\n")[0]})`, async () => {
    const scene = await startScene(config, { servers: settings });
    scene.world.run(60);
    const diagnosis = why(scene);
    assert.equal(diagnosis.clock.code, clock);
    if (source) assert.equal(diagnosis.sources.at(-1).code, source);
  });
}

Deno.test("why: says by how much a falseticker is off, and when the clock coasts", async () => {
  const scene = await startScene(servers(3), { servers: [{}, {}, { offset: -0.25 }] });
  scene.world.run(60);
  assert.match((why(scene)).sources[2].text, /250 ms behind/);
  // One burst does not prove the frequency well enough to coast on for hours.
  scene.world.run(600);
  for (const server of scene.servers) server.up = false;
  scene.world.run(20000);
  const { clock, sources } = why(scene);
  assert.equal(clock.code, "holdover");
  assert.equal(sources[0].text, "it has stopped answering");
});

const padded = (...tail) => (bytes) => Uint8Array.of(...bytes, ...tail);
const ODD_REPLIES = [
  [{ receive: 0n }, /no receive time/],
  [{ origin: 0n, transmit: 0n }, /no origin or transmit time/],
  [{ origin: 1n }, /origin time is wrong/],
  [{ mode: 5 }, /mode 5/],
  [{ rootDispersion: 20 }, /may be wrong by 20 s/],
  [{ receive: 1n << 63n }, /round trip/],
  [kiss("XABC").header, /kiss code XABC/],
  [(bytes) => bytes.subarray(0, 40), /40 bytes long/],
  [padded(...Array(20).fill(0)), /20 bytes that are neither/],
  [padded(0, 0), /2 bytes that are neither/],
  [padded(0, 0, 0, 0), /crypto-NAK/],
  [padded(0, 0, 0, 7, ...Array(16).fill(1)), /read as a MAC/],
];

Deno.test("why, and once the log, give the true cause of each refused reply", async () => {
  for (const [change, cause] of ODD_REPLIES) {
    const edit = typeof change === "function" ? change : undefined;
    const scene = await startScene(servers(1), { servers: [{ header: edit ? {} : change }] });
    scene.world.taps.push((packet) => {
      if (edit && packet.to.address === US) packet.bytes = edit(packet.bytes);
    });
    scene.world.run(600);
    const [{ code, text }] = why(scene).sources;
    assert.match(`${code}: ${text}`, new RegExp(`^bad_replies: .*${cause.source}`));
    assert.equal(scene.daemon.logged.filter((line) => cause.test(line)).length, 1, text);
  }
});

Deno.test("why: advises by the kind of source, and names a key file that cannot be read", async () => {
  const lastOf = async (config, settings = []) => {
    const scene = await startScene(config, { servers: settings });
    scene.world.run(200);
    return why(scene).sources.at(-1);
  };
  assert.doesNotMatch((await lastOf(servers(3), [{}, {}, { offset: 1 }])).advice, /fudge/);
  assert.match((await lastOf("refclock phc")).advice, /clock_name/);
  assert.match((await lastOf("refclock sock path /missing/s")).advice, /in a directory/);
  assert.match((await lastOf("refclock shm")).advice, /program which feeds it/);
  assert.match(
    (await lastOf(`keys /etc/lost\n${servers(1, "key 1")}`)).text,
    /cannot be read.*lost/,
  );
});

Deno.test("why: says when the system clock is not the one that is steered", async () => {
  const scene = await startScene(servers(1), { servers: [{}], clock: { adjustable: false } });
  scene.world.run(60);
  assert.match((why(scene)).clock.advice, /CAP_SYS_TIME/);
});

Deno.test("why: blames no cable for a device that may not be opened, and no server for a clock", () => {
  const adviceFor = (text) => {
    const variables = new Map(
      decodeVariables(new TextEncoder().encode(`srchost="NMEA(0)", ${text}`)),
    );
    const system = { associationId: 0, status: 0xc000, variables: new Map() };
    return diagnose(system, [{ associationId: 1, status: 0x8000, variables }]).sources[0].advice;
  };
  assert.match(adviceFor('problem=device, problemtext="/dev/gps0: Permission denied"'), /group/);
  assert.match(adviceFor("selstate=bad_distance, reach=1"), /its signal/);
  assert.match(adviceFor("selstate=bad_stratum, reach=1"), /fudge its stratum/);
});

Deno.test("why: gives an NTS source's own problem, and its counters", () => {
  const variables = new Map(decodeVariables(new TextEncoder().encode(
    'scheme=nts, problem=badAuth, problemtext="wrong name", ntscookies=0, ntskegood=1, ntskebad=2',
  )));
  const system = { associationId: 0, status: 0xc000, variables: new Map() };
  const [{ code, text, advice }] =
    diagnose(system, [{ associationId: 1, status: 0xc000, variables }]).sources;
  assert.deepEqual([code, advice], ["nts", undefined]);
  assert.equal(text, "wrong name (NTS: cookies 0, key exchanges 1 good and 2 failed, NAKs 0)");
});

testWith(["shared"], "why: explains ntpd from its recorded replies", () => {
  const runs = Deno.readTextFileSync(`${SHARED}/reference/control/ntpq.jsonl`).trim().split("\n")
    .map(JSON.parse);
  const read = (name) => {
    const replies = runs.find((run) => run.name === name).packets
      .map(({ hex }) => decodeControl(Uint8Array.fromHex(hex)))
      .filter(({ response, opcode }) => response && opcode === Opcode.readVariables);
    return [...Map.groupBy(replies, ({ sequence }) => sequence).values()].map((parts) => {
      const reassembly = new Reassembly();
      const data = parts.map((part) => reassembly.add(part)).at(-1);
      return { ...parts[0], variables: new Map(decodeVariables(data)) };
    });
  };
  const { clock, sources } = diagnose(read("ntpq-rv")[0], read("ntpq-pn"));
  assert.match(clock.text, /synchronised to 192\.0\.2\.2, within 1\.12 ms/);
  assert.deepEqual(sources.map(({ code }) => code), [
    "followed",
    "no_reply",
    "reserve",
    "noselect",
  ]);
});

const readout = fc.record({
  associationId: fc.nat(65535),
  status: fc.nat(65535),
  variables: fc.array(fc.tuple(
    fc.constantFrom(
      ..."srcadr srchost refid problem problemtext scheme role flash reach offset stratum steered"
        .split(" "),
    ),
    fc.oneof(
      fc.string({ unit: "binary-ascii" }),
      fc.constantFrom("0x1400", "1e999", "1", "constructor", "badAuth", "POOL", "192.0.2.1"),
    ),
  )).map((entries) => new Map(entries)),
});

fuzz("why explains any readout in safe text", fc.tuple(readout, fc.array(readout)), (input) => {
  const { clock, sources } = diagnose(...input);
  for (const { code, name = "", text, advice = "" } of [clock, ...sources]) {
    assert.match(code, /^[a-z_]+$/);
    assert.doesNotMatch(name + text + advice, /\p{Cc}|undefined|NaN/u);
  }
});
