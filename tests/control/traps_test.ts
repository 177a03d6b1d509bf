import assert from "node:assert/strict";
import { decodeControl, ErrorCode, Opcode, Reassembly } from "../../src/wire/mode6.ts";
import { dataText, decodePeerStatus, decodeSystemStatus } from "../../src/wire/mode6_data.ts";
import { World } from "../sim/world.ts";
import { OPERATOR, startScene, US } from "./operator.ts";

/** The events in some packets, in the order of their sequence numbers. */
function eventsIn(packets) {
  const fragments = packets.map(decodeControl).filter(({ opcode }) => opcode === Opcode.trap);
  return [...Map.groupBy(fragments, ({ sequence }) => sequence).values()].map((parts) => {
    const [{ associationId, status, sequence }] = parts;
    const reassembly = new Reassembly();
    const text = dataText(parts.map((part) => reassembly.add(part)).at(-1));
    return { sequence, text, ...(associationId ? decodePeerStatus : decodeSystemStatus)(status) };
  }).sort((a, b) => a.sequence - b.sequence);
}

function hearsEvents({ world, daemon }, operator) {
  operator.heard.length = 0;
  daemon.report.system("kern");
  world.run(1);
  return eventsIn(operator.heard).length === 1;
}

Deno.test("a configured trap hears every event from the start", async () => {
  const world = new World();
  const heard = [];
  world.addServer("192.0.2.1");
  world.nodes.set(OPERATOR, { hear: ({ bytes, to }) => to.port === 18447 && heard.push(bytes) });
  await world.addDaemon(US, `trap ${OPERATOR}\nserver 192.0.2.1 iburst`);
  world.run(20);
  const events = eventsIn(heard);
  assert.deepEqual(events.map(({ sequence }) => sequence), events.map((_, i) => i + 1));
  assert.deepEqual(
    events.map(({ event }) => event),
    ["restart", "freq_not_set", "mobilize", "reachable", "sys_peer", "clock_sync"],
  );
  assert.match(events[3].text, /srcadr=192\.0\.2\.1,/);
  assert.match(events[5].text, /stratum=2,/);
});

Deno.test("a trap may be configured by name while the daemon runs", async () => {
  const scene = await startScene();
  scene.world.names.set("monitor.example", [OPERATOR]);
  scene.operator.configure("trap monitor.example port 50000");
  scene.world.run(7200);
  assert.equal(scene.operator.command(Opcode.unsetTrap).code, ErrorCode.unknownAssociation);
  assert(hearsEvents(scene, scene.operator));
});

Deno.test("a requested trap lasts an hour from its renewal, or until it is unset", async () => {
  const scene = await startScene();
  const { world, operator } = scene;
  operator.command(Opcode.setTrap);
  world.run(3000);
  operator.command(Opcode.setTrap);
  world.run(3000);
  assert(hearsEvents(scene, operator));
  world.run(700);
  assert(!hearsEvents(scene, operator));
  operator.command(Opcode.setTrap);
  assert.equal(operator.command(Opcode.unsetTrap).code, undefined);
  assert(!hearsEvents(scene, operator));
});

Deno.test("without the key only loopback may set a trap (CVE-2016-9310)", async () => {
  const scene = await startScene("restrict 192.0.2.201 notrap");
  const { operator } = scene;
  assert.equal(operator.ask(Opcode.setTrap).code, ErrorCode.permission);
  assert.equal(operator.at("192.0.2.201").command(Opcode.setTrap).code, ErrorCode.permission);
  const local = operator.at("127.0.0.1");
  assert.equal(local.ask(Opcode.setTrap).code, undefined);
  assert(hearsEvents(scene, local));
});

Deno.test("a low-priority trap makes way for another", async () => {
  const scene = await startScene("restrict 192.0.2.201 lowpriotrap");
  const low = Array.from({ length: 9 }, (_, i) => scene.operator.at("192.0.2.201", 50001 + i));
  const codes = low.map((operator) => operator.command(Opcode.setTrap).code);
  assert.deepEqual(codes, [...Array(8).fill(undefined), ErrorCode.permission]);
  assert.equal(scene.operator.command(Opcode.setTrap).code, undefined);
  assert(hearsEvents(scene, scene.operator));
  assert.deepEqual([hearsEvents(scene, low[0]), hearsEvents(scene, low[1])], [false, true]);
});
