import assert from "node:assert/strict";
import fc from "fast-check";
import { TrapLines } from "../../../src/tools/ntptrap/trap_lines.ts";
import { decodeControl, encodeResponse, Opcode } from "../../../src/wire/mode6.ts";
import { fuzz, mutated } from "../../support/fuzz.ts";
import { SHARED, testWith } from "../../support/needs.ts";

const FROM = { address: "192.0.2.1", port: 123 };
const trap = (sequence) =>
  encodeResponse({
    version: 4,
    opcode: Opcode.trap,
    sequence,
    status: 0x9014,
    associationId: 7,
    data: new TextEncoder().encode(`other=${"x".repeat(500)}, srcadr=192.0.2.2, refid=\x1b`),
  });

function linesOf(packets, traps = new TrapLines()) {
  return packets.map(decodeControl).flatMap((message) =>
    (message && traps.add(FROM, message)) ?? []
  );
}

Deno.test("a trap becomes one line, when its last fragment has come", () => {
  assert.deepEqual(linesOf([trap(3)[1], trap(4)[0], trap(3)[0]]), [
    "192.0.2.1:123 trap#3 peer 7 reachable: status=9014 conf, reach, sel_reject, 1 event, " +
    "reachable, srcadr=192.0.2.2, refid=\\x1b",
  ]);
});

Deno.test("unfinished traps are forgotten, oldest first", () => {
  const halves = Array.from({ length: 100 }, (_, sequence) => trap(sequence)[0]);
  assert.deepEqual(
    linesOf([...halves, trap(99)[1], trap(0)[1]]).map((line) => line.split(" ")[1]),
    ["trap#99"],
  );
});

testWith(["shared"], "every recorded trap of the reference is logged", () => {
  const packets = Deno.readTextFileSync(`${SHARED}/reference/control/trap.jsonl`).trim().split("\n")
    .map((line) => Uint8Array.fromHex(JSON.parse(line).hex));
  const lines = linesOf(packets);
  assert.equal(lines.length, packets.filter((packet) => !decodeControl(packet).more).length);
  assert.match(lines.join("\n"), /peer 56665 mobilize.*srcadr=192\.0\.2\.2[^]*system restart/);
});

fuzz("any trap is one line of text", fc.array(mutated(trap(1))), (packets) => {
  for (const line of linesOf(packets, new TrapLines(true))) assert.doesNotMatch(line, /\p{C}/u);
});
