import assert from "node:assert/strict";
import fc from "fast-check";
import { decodeControl, encodeControl, Opcode } from "../../src/wire/mode6.ts";
import { encodeRequest, REQUESTS } from "../../src/wire/mode7.ts";
import { fuzz, mutated } from "../support/fuzz.ts";
import { CONTROL_KEY, REQUEST_KEY, startScene, US } from "./operator.ts";

const CONFIG = "enable mode7\nserver 192.0.2.1 iburst\nserver 127.127.1.0\nsetvar a=1\n" +
  "saveconfigdir /etc\nrestrict default\n";

Deno.test("a flood of queries is held to a budget, and others are still answered", async () => {
  const { world, daemon, operator } = await startScene(CONFIG, { servers: [{}] });
  const local = operator.at("127.0.0.1");
  const bytes = operator.request(Opcode.readVariables, "sys_var_list");
  const before = daemon.host.sent;
  for (let i = 0; i < 40000; i++) {
    const from = { address: `10.0.${i % 16}.1`, port: 1024 + i };
    world.after(i / 4000, () => world.send({ bytes, from, to: { address: US, port: 123 } }));
  }
  world.run(5);
  local.send(local.request(Opcode.readStatus));
  operator.send(operator.request(Opcode.readStatus));
  world.run(5);
  assert.deepEqual([local.heard.length, operator.heard.length], [1, 1]);
  assert(daemon.host.sent - before < 11000, `${daemon.host.sent - before}`);
  assert.equal(daemon.system.stratum, 2);
  world.run(5);
  assert(operator.read("io_dropped").io_dropped > 30000);
  assert(daemon.logged.length < 30);
});

const open = await startScene(CONFIG, { servers: [{}] });
open.world.run(10);
const [{ associationId }] = open.operator.associations();
const TEXTS = [
  [Opcode.readStatus, ""],
  [Opcode.readVariables, "stratum,offset,a"],
  [Opcode.readClock, "timecode"],
  [Opcode.writeVariables, 'a="b",leap=0'],
  [Opcode.configure, "setvar b = 2 default"],
  [Opcode.configure, "trap 192.0.2.9 port 99 interface 192.0.2.100"],
  [Opcode.saveConfig, "a-%Y"],
  [Opcode.readList, "addr_restrictions,skip=1"],
  [Opcode.readMru, "frags=2,recent=1,laddr=[::1]:1,addr.0=1.2.3.4:5,last.0=0x1.00000000"],
  [Opcode.setTrap, ""],
];
const MODE6 = TEXTS.flatMap(([opcode, text]) =>
  [0, associationId].map((id) => open.operator.request(opcode, text, { associationId: id }))
);
const MODE7 = Object.keys(REQUESTS).map((name) =>
  open.operator.privateRequest(name, [{ address: "192.0.2.1" }], { key: false }).subarray(0, 180)
);

fuzz("no query without a key changes the daemon", mutated([...MODE6, ...MODE7]), (bytes) => {
  const { daemon, operator } = open;
  const lines = daemon.config.lines.length;
  operator.exchange(bytes);
  operator.heard.length = 0;
  assert.equal(daemon.config.lines.length, lines);
  assert.equal(daemon.failure, undefined);
}, 3);

const keyed = await startScene(CONFIG, { servers: [{}] });

fuzz("no signed mode 6 request ends the daemon", mutated(MODE6), (bytes) => {
  const { operator } = keyed;
  const message = decodeControl(bytes);
  if (!message) return;
  const nonce = message.opcode === Opcode.readMru
    ? `${operator.ask(Opcode.requestNonce).text},`
    : "";
  const data = Uint8Array.of(...new TextEncoder().encode(nonce), ...message.data);
  operator.exchange(encodeControl({ ...message, data }, CONTROL_KEY));
  operator.heard.length = 0;
  assert.equal(operator.read("precision").precision, String(keyed.daemon.system.precision));
});

const changed = await startScene(CONFIG, { servers: [{}] });
const { traps } = changed.daemon.state;
const ITEMS = [
  ["addPeer", { address: "192.0.2.7", mode: 3, version: 4, minPoll: 10, maxPoll: 10 }],
  ["addPeer", { address: "2001:db8::7", mode: 1, version: 4, minPoll: 10, maxPoll: 10 }],
  ["addRestrictFlags", { address: "10.0.0.0", mask: "255.0.0.0", flags: 0x800 }],
  ["removeRestriction", { address: "2001:db8::", mask: "ffff::" }],
  ["fudge", { address: "127.127.1.0", which: 4, value: 0x47505300 }],
  ["addTrap", { address: "192.0.2.9", localAddress: US }],
  ["resetStats", { flags: 0x7f }],
  ["trustKey", { keyId: 3 }],
];

fuzz(
  "no signed mode 7 request ends the daemon",
  fc.oneof(
    ...ITEMS.map(([name, item]) =>
      fc.tuple(fc.constant(REQUESTS[name].code), mutated([REQUESTS[name].takes.encode(item)]))
    ),
  ),
  ([code, item]) => {
    const { world, daemon, operator } = changed;
    const signing = { key: REQUEST_KEY, time: world.now() };
    operator.exchange(encodeRequest({ version: 2, implementation: 3, code }, [item], signing));
    operator.heard.length = 0;
    for (const { to } of traps.current(0)) traps.remove(to, "configured");
    for (const source of daemon.timekeeper.sources.values()) {
      if (source.kind !== "refclock") daemon.sources.remove(source);
    }
    assert.equal(daemon.failure, undefined);
  },
);
