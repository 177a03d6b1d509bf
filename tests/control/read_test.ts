import assert from "node:assert/strict";
import { difference } from "../../src/base/time.ts";
import { ErrorCode, Opcode } from "../../src/wire/mode6.ts";
import { decodePeerStatus, parseTimestamp, unquote } from "../../src/wire/mode6_data.ts";
import { decodeHeader } from "../../src/wire/packet.ts";
import { BROADCAST } from "../sim/host.ts";
import { CONTROL_KEY, startScene, STRANGER, US, visit } from "./operator.ts";

const THREE = [1, 2, 3].map((i) => `server 192.0.2.${i} iburst\n`).join("");

Deno.test("status words and variables tell the daemon's state", async () => {
  const servers = [{}, {}, { offset: 0.5 }];
  const { world, daemon, operator } = await startScene(THREE, { servers });
  assert.equal(operator.ask(Opcode.readStatus).leap, 3);
  world.run(60);
  const list = operator.associations();
  const selections = list.map(({ status }) => decodePeerStatus(status).selection);
  assert.deepEqual(selections.toSorted(), ["candidate", "falsetick", "sys.peer"]);

  const system = operator.read();
  assert.equal(system.stratum, "2");
  assert.equal(+system.peer, list[selections.indexOf("sys.peer")].associationId);
  assert.equal(system.refid, daemon.system.peer.address);
  assert(Math.abs(difference(parseTimestamp(system.clock), world.now())) < 0.2);
  const liar = operator.read("", list[2].associationId);
  assert.deepEqual([liar.srcadr, liar.refid, liar.hmode], ["192.0.2.3", "SIM", "3"]);
  assert(Math.abs(liar.offset - 500) < 1, liar.offset);
  assert(Math.abs(liar.filtoffset.split(" ")[0] - 500) < 1, liar.filtoffset);
  const before = operator.read("timer,sent", list[2].associationId);
  world.run(+before.timer + 1);
  const after = operator.read("timerec,sent", list[2].associationId);
  assert.equal(after.sent - before.sent, 1);
  assert(after.timerec <= 1, after.timerec);
});

Deno.test("every name in a variable list can be read, and no other", async () => {
  const { world, operator } = await startScene(`${THREE}server 127.127.1.0`, { servers: [{}] });
  world.run(10);
  const ids = operator.associations().map(({ associationId }) => associationId);
  const clock = ids.find((id) => operator.read("srcadr", id).srcadr === "127.127.1.0");
  for (
    const [opcode, associationId, list] of [
      [Opcode.readVariables, 0, "sys_var_list"],
      [Opcode.readVariables, ids.find((id) => id !== clock), "peer_var_list"],
      [Opcode.readVariables, clock, "peer_var_list"],
      [Opcode.readClock, 0, "clock_var_list"],
    ]
  ) {
    const ask = (name) => operator.ask(opcode, name, { associationId });
    const names = unquote(ask(list).variables[list]).split(",");
    assert(names.length > 10);
    for (const name of names) {
      assert.equal(ask(name).code, undefined, name);
      assert.doesNotMatch(ask(name).text, /NaN|undefined|Infinity/);
    }
    for (const name of ["nosuch", "constructor", "__proto__"]) {
      assert.equal(ask(name).code, ErrorCode.unknownVariable);
    }
  }
  assert.equal(operator.ask(Opcode.readClock).variables.refid, "LOCL");
});

Deno.test("setvar adds variables, but cannot replace the daemon's own", async () => {
  const { operator } = await startScene(
    'setvar site = "Room 4, left" default\nsetvar owner=ops\nsetvar stratum=1 default\n' +
      'setvar a = default\nsetvar b = "by default"',
  );
  const listed = operator.read();
  assert.deepEqual([listed.site, listed.owner, listed.stratum], [
    '"Room 4, left"',
    undefined,
    "16",
  ]);
  assert.deepEqual(operator.read("owner,a,b"), { owner: "ops", a: "default", b: '"by default"' });
});

Deno.test("counters count, and reset moves only its own group's zero", async () => {
  const { world, daemon, operator } = await startScene();
  for (let i = 0; i < 5; i++) visit(daemon, `198.51.100.${i}`);
  world.run(100);
  assert.deepEqual(operator.read("ss_processed,ss_reset,mru_depth,mru_new,authkeys"), {
    ss_processed: "5",
    ss_reset: "100",
    mru_depth: "6",
    mru_new: "6",
    authkeys: "3",
  });
  operator.configure("reset sys");
  assert.deepEqual(operator.read("ss_processed,ss_processed_r,ss_reset,iostats_reset"), {
    ss_processed: "0",
    ss_processed_r: "5",
    ss_reset: "0",
    iostats_reset: "100",
  });
});

Deno.test("a bad request gets its error, or nothing", async () => {
  const { operator } = await startScene();
  const ask = (fields) => operator.ask(Opcode.readVariables, "", fields);
  assert.equal(ask({ associationId: 7 }).code, ErrorCode.unknownAssociation);
  assert.equal(operator.ask(Opcode.readClock).code, ErrorCode.unknownAssociation);
  assert.equal(operator.ask(20).code, ErrorCode.badOpcode);
  const cut = operator.request(Opcode.readVariables, "stratum,offset").subarray(0, 16);
  assert.equal(operator.response(cut).code, ErrorCode.badFormat);
  for (const version of [2, 3, 4]) assert.equal(ask({ version }).version, version);
  for (const fields of [{ version: 1 }, { response: true }, { more: true }, { offset: 4 }]) {
    assert.equal(ask(fields), undefined);
  }
  assert.deepEqual(operator.exchange(operator.request(Opcode.readVariables), BROADCAST), []);
});

Deno.test("by default only loopback may ask", async () => {
  const { operator } = await startScene();
  assert.equal(operator.at(STRANGER).ask(Opcode.readVariables), undefined);
  assert.equal(operator.at("127.0.0.1").read().stratum, "16");
});

Deno.test("each fragment of the response to a signed request is signed", async () => {
  const { operator } = await startScene();
  const { fragments } = operator.command(Opcode.readVariables, "sys_var_list,sys_var_list");
  assert(fragments.length > 1 && fragments.length < 8);
  assert(fragments.every(({ mac }) => CONTROL_KEY.verify(mac.covered, mac.digest)));
});

Deno.test("no reply holds what a forged packet would need (CVE-2015-8139)", async () => {
  const { world, daemon, operator } = await startScene(
    "enable mode7\nserver 192.0.2.1 xleave\npeer 192.0.2.50 xleave minpoll 3 key 2",
    { servers: [{}] },
  );
  await world.addDaemon(
    "192.0.2.50",
    `keys k\ntrustedkey 2\ntos orphan 5 orphanwait 0\npeer ${US} xleave minpoll 3 key 2`,
    {
      files: { k: "2 MD5 request-secret" },
    },
  );
  const secrets = [];
  world.taps.push(({ bytes, from }) => {
    const header = (bytes[0] & 7) < 6 && from.address === US && decodeHeader(bytes);
    if (header) secrets.push(...[header.receive, header.transmit].filter(Boolean));
  });
  world.run(200);
  for (const source of daemon.timekeeper.sources.values()) {
    assert(source.reach !== 0);
    const port = source.kind === "peer" ? "123" : "0";
    assert.equal(operator.read("", source.id).dstport, port);
    operator.read("org,rec,xmt", source.id);
    operator.askPrivate("peerInfo", [{ address: source.address }]);
  }
  operator.read();
  operator.ask(Opcode.readMru, `${operator.ask(Opcode.requestNonce).text}, frags=8`);
  const told = operator.heard.map((bytes) =>
    bytes.toHex() + new TextDecoder().decode(bytes).replaceAll(".", "")
  ).join();
  assert.match(told, /addr0=/);
  for (const secret of secrets) assert(!told.includes(secret.toString(16).padStart(16, "0")));
  assert(!told.includes("-secret"));
});

Deno.test("ifstats and reslist need the key, and a long list comes in pages", async () => {
  const rules = Array.from(
    { length: 500 },
    (_, i) => `restrict 10.${i >> 8}.${i & 255}.0/24 kod\n`,
  );
  const { operator } = await startScene(`restrict default noquery limited\n${rules.join("")}`);
  assert.equal(operator.ask(Opcode.readList).code, ErrorCode.permission);
  assert.equal(operator.command(Opcode.readList).variables["addr.0"], "0.0.0.0:123");
  const rows = [];
  for (let omitted = 1; omitted;) {
    const { variables, fragments } = operator.command(
      Opcode.readList,
      `addr_restrictions,skip=${rows.length}`,
    );
    assert(fragments.length <= 32);
    for (let i = 0; variables[`addr.${i}`]; i++) {
      rows.push(`${variables[`addr.${i}`]} ${variables[`flags.${i}`]}`);
    }
    omitted = variables.omitted;
  }
  assert.equal(new Set(rows).size, 503);
  assert.deepEqual(rows.slice(-3), [
    "10.0.0.0 kod",
    "0.0.0.0 limited noquery",
    ":: limited noquery",
  ]);
});
