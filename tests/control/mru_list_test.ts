import assert from "node:assert/strict";
import { ErrorCode, Opcode } from "../../src/wire/mode6.ts";
import { OPERATOR, startScene, visit } from "./operator.ts";

const client = (i) => `10.0.${i >> 8}.${i & 255}`;

/** Reads the list as ntpq does. `between` is called after each response. */
function readAll(operator, options = "frags=32", between = () => {}) {
  let nonce = operator.ask(Opcode.requestNonce).variables.nonce;
  const rows = [];
  for (let round = 0; round < 200; round++) {
    const priors = rows.slice(-5).reverse().map((row, i) =>
      `,addr.${i}=${row.addr},last.${i}=${row.last}`
    );
    const { variables, fragments } = operator.ask(
      Opcode.readMru,
      `nonce=${nonce},${options}${priors.join("")}`,
    );
    assert(fragments.length <= Number(/frags=(\d+)/.exec(options)?.[1] ?? 32));
    for (let i = 0; variables[`addr.${i}`]; i++) {
      rows.push({ addr: variables[`addr.${i}`], last: variables[`last.${i}`] });
    }
    if (variables.now) return rows.map(({ addr }) => addr.split(":")[0]);
    nonce = variables.nonce;
    between(rows);
  }
  assert.fail("the list never ended");
}

async function sceneWith(count, config = "") {
  const scene = await startScene(config);
  for (let i = 0; i < count; i++) visit(scene.daemon, client(i));
  return scene;
}

Deno.test("the whole list comes oldest first, by fragments or by rows", async () => {
  const { operator } = await sceneWith(500);
  const expected = [...Array.from({ length: 500 }, (_, i) => client(i)), OPERATOR];
  for (const options of ["frags=32", "frags=2", "limit=100"]) {
    assert.deepEqual(readAll(operator, options), expected);
  }
});

Deno.test("no entry is lost when the list changes while it is read", async () => {
  const { daemon, operator } = await sceneWith(500);
  const seen = readAll(
    operator,
    "frags=8",
    (rows) => visit(daemon, rows.at(-1).addr.split(":")[0]),
  );
  assert.equal(new Set(seen).size, 501);
});

Deno.test("filters choose entries, also from far down a long list", async () => {
  const { world, daemon, operator } = await sceneWith(9000, "restrict 10.9.0.0/16 limited kod");
  world.run(30);
  visit(daemon, "10.9.0.1");
  visit(daemon, "10.9.0.1");
  visit(daemon, "10.8.0.1", "127.0.0.1");
  let requests = 1;
  assert.deepEqual(readAll(operator, "frags=32,resall=0x840", () => requests++), ["10.9.0.1"]);
  assert(requests >= 5, "one request may not scan the whole list");
  for (
    const [filter, expected] of [
      ["resany=0x41", ["10.9.0.1"]],
      ["mincount=2", ["10.9.0.1", OPERATOR]],
      ["maxlstint=20", ["10.9.0.1", "10.8.0.1", OPERATOR]],
      ["laddr=127.0.0.1", ["10.8.0.1"]],
      ["recent=2", ["10.8.0.1", OPERATOR]],
      ["minlstint=20,recent=4", [client(8999)]],
    ]
  ) assert.deepEqual(readAll(operator, `frags=32,${filter}`), expected, filter);
});

Deno.test("a nonce is good only where it was sent, and not for long", async () => {
  const { world, operator } = await sceneWith(3, "restrict 192.0.2.201");
  const { text } = operator.ask(Opcode.requestNonce);
  assert.equal(operator.ask(Opcode.readMru, "frags=32"), undefined);
  assert.equal(operator.at("192.0.2.201").ask(Opcode.readMru, `${text},frags=32`), undefined);
  assert(operator.ask(Opcode.readMru, `${text},frags=32`).variables.now);
  world.run(30);
  assert.equal(operator.ask(Opcode.readMru, `${text},frags=32`), undefined);
});

Deno.test("bad parameters are refused (CVE-2016-7434), and so is nomrulist", async () => {
  const { operator } = await sceneWith(3);
  const code = (rest) =>
    operator.ask(Opcode.readMru, `${operator.ask(Opcode.requestNonce).text},${rest}`).code;
  for (const rest of ["", "frags=x", "frags", "frags=1,laddr", "frags=1,laddr=[", "limit=-1"]) {
    assert.equal(code(rest), ErrorCode.badValue, rest);
  }
  assert.equal(code("frags=1,addr.0=10.0.0.0:4000,last.0=0x1.00000000"), ErrorCode.unknownVariable);
  operator.configure(`restrict ${OPERATOR} nomrulist`);
  assert.equal(code("frags=1"), ErrorCode.permission);
});
